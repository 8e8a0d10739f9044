import pytest

from proxy_agent.config.model import Address
from proxy_agent.sources.cups.listeners import sockets_beside


@pytest.mark.parametrize(
    ("server", "line", "is_the_same_cupsd"),
    [
        ("localhost:631", "Listen localhost:631", True),
        ("LocalHost:631", "  listen\t127.0.0.1:631  # only here", True),
        ("[::1]:631", "Listen localhost", True),
        ("[::1]:631", "Listen [::1]", True),
        ("127.0.0.1:631", "Listen localhost:ipp", True),
        ("127.0.0.1:8631", "Port 8631", True),
        ("127.0.1.1:631", "Listen *:631", True),
        ("localhost:631", "Listen 0.0.0.0:631", True),
        ("localhost:631", "Listen [::]:631", True),
        # Each of these may be a tunnel or a container's port.
        ("localhost:8631", "Listen localhost:631", False),
        ("localhost:8631", "Listen localhost", False),
        ("localhost:631", "Port 6310", False),
        ("localhost:631", "#Listen localhost:631", False),
        ("localhost:631", "Listen", False),
        ("localhost:631", "Listen 192.0.2.7:631", False),
        ("127.0.0.2:631", "Listen localhost:631", False),
        ("print.example.org:631", "Port 631", False),
    ],
)
def test_a_socket_stands_in_only_for_a_loopback_port_of_the_same_cupsd(
    server, line, is_the_same_cupsd
):
    found = sockets_beside(Address.parse(server), f"{line}\nListen /run/my cups/cups.sock\n")
    assert found == ["/run/my cups/cups.sock"] * is_the_same_cupsd
