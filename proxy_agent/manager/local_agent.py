"""How to reach the agent that a configuration file describes, from the same machine."""

import os

from proxy_agent.config.model import Address, Config
from proxy_agent.snmp.access import admits
from proxy_agent.snmp.client import CommunityTransport, Transport, resolve
from proxy_agent.snmp.unix_client import UnixTransport

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def address(config: Config) -> Address | None:
    first = next(iter(config.snmp.listen), None)
    return first and Address(_LOOPBACK.get(first.host, first.host), first.port)


def transport(config: Config) -> Transport | None:
    """Its Unix socket, unless it has none or the file's credentials show this user more."""
    if not os.path.exists(config.socket_file):
        return over_udp(config)
    has_credentials = config.snmp.community or config.snmp.user
    if has_credentials and not os.access(config.database, os.R_OK):
        return over_udp(config) or UnixTransport(config.socket_file)
    return UnixTransport(config.socket_file)


def lacks_socket(config: Config) -> bool:
    """This is the server, but its agent has never started, or is of a release without one."""
    return os.path.isdir(config.state_dir) and not os.path.exists(config.socket_file)


def over_udp(config: Config) -> Transport | None:
    """With the credential that sees most; None if none is good from here."""
    agent = address(config)
    if not agent:
        return None
    try:
        source = resolve(agent)[1][0]  # a request to our own address comes from it too
    except OSError:
        return None
    communities = [each for each in config.snmp.communities if admits(each.networks, source)]
    if communities:
        return CommunityTransport(agent, max(communities, key=lambda each: each.view).name)
    if users := [each for each in config.snmp.user if admits(each.networks, source)]:
        from proxy_agent.snmp.client_v3 import UserTransport

        return UserTransport(agent, max(users, key=lambda each: each.view))
    return None
