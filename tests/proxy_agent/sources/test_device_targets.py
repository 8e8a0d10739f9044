"""Where a queue is polled, by its device URI and the configuration."""

import tomllib
from pathlib import Path

import pytest

from proxy_agent.config.parse import parse
from proxy_agent.jobs.queues import Queue, Settings
from proxy_agent.sources.cups.printers import with_address
from proxy_agent.sources.device_targets import ipp_target_of, snmp_target_of


def targets(uri, device=None, poll="true", **queue):
    text = f"devices.poll = {poll}\n" + f"printer.LOBBY.device = {device}" * bool(device)
    config = parse(tomllib.loads(text), Path("/jobmon.toml"))
    queue = with_address(Queue("lobby", **queue), uri)
    by_ipp, by_snmp = ipp_target_of(config, queue), snmp_target_of(config, queue)
    assert "s3" not in repr((config, queue))
    return by_ipp and str(by_ipp), by_snmp and by_snmp.address.host


@pytest.mark.parametrize(
    ("uri", "by_ipp", "by_snmp"),
    [
        (
            "jobmon+ipps://A.test/ipp/print?jobmon-stamp=off",
            "ipps://a.test:631/ipp/print",
            "a.test",
        ),
        ("beh:/1/3/5/http://ann:s3@cr?t@a:631/p?waitjob=no", "http://a:631/p", "a"),
        ("jobmon+beh:/1/3/5/https://a", "https://a:443/", "a"),
        ("beh:/1/3/5/ipp://s3:12/cret@a/p", None, None),
        ("ipp://a:631/printers/Büro@b", "ipp://a:631/printers/B%C3%BCro@b", "a"),
        ("ipp://[v1.fe80::7+Eth0]/p", "ipp://[fe80::7%25Eth0]:631/p", "fe80::7%Eth0"),
        ("ipp://[fe80::7%25eth0]:80/p", "ipp://[fe80::7%25eth0]:80/p", "fe80::7%eth0"),
        ("ipp://[fe80::7%2525]/p", "ipp://[fe80::7%2525]:631/p", "fe80::7%25"),
        ("ipp://[::1]/p", "ipp://[::1]:631/p", "::1"),
        ("socket://[v1.fe80::7+eth0]:9100", None, "fe80::7%eth0"),
        ("lpd://[fe80::7%eth0]/q", None, "fe80::7%eth0"),
        ("ipps://Lobby%20A._ipps._tcp.local/", None, None),
        ("ipp://%2Frun%2Fother.sock/printers/a", None, None),
        ("usb://HP/LaserJet", None, None),
    ],
)
def test_by_the_device_uri(uri, by_ipp, by_snmp):
    assert targets(uri) == (by_ipp, by_snmp)


@pytest.mark.parametrize(
    ("device", "poll", "wanted"),
    [
        (None, "false", (None, None)),
        ("false", "true", (None, None)),
        ("true", "false", ("ipp://a:631/", "a")),
        ('{ uri = "ipps://ann:s3cret@b/p" }', "false", ("ipps://b:631/p", "b")),
        (
            '{ uri = "ipp://b", host = "[v1.fe80::7+eth0]" }',
            "true",
            ("ipp://b:631/", "fe80::7%eth0"),
        ),
        ('{ host = "[fe80::7%25eth0]" }', "true", ("ipp://a:631/", "fe80::7%eth0")),
    ],
)
def test_by_the_configuration(device, poll, wanted):
    assert targets("ipp://a", device, poll) == wanted


def test_this_same_cupsd_is_not_polled_by_ipp():
    assert targets("ipp://localhost/printers/b", settings=Settings(forwards_to="b"))[0] is None


@pytest.mark.parametrize(
    ("key", "value"),
    [("uri", "socket://ann:s3cret@b"), ("uri", "ipp://ann:s3/cret@b"), ("host", "ipp://a:s3@b")],
)
def test_an_error_names_the_key_and_not_the_password(key, value):
    with pytest.raises(ValueError, match=f"printer.LOBBY.device.{key} must be") as caught:
        targets("usb://x", f'{{ {key} = "{value}" }}')
    assert "s3" not in str(caught.value)
