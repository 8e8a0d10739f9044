"""Who may ask, and what they may see."""

import functools
import ipaddress
import logging
import time

from proxy_agent.common.views import View
from proxy_agent.config.model import Network, Snmp

log = logging.getLogger(__name__)

AUTH_NO_PRIV, AUTH_PRIV = 2, 3
# A flood of wrong credentials must not fill the log.
_LINES_PER_MINUTE = 5


class Access:
    def __init__(self, settings: Snmp) -> None:
        self._communities = settings.communities
        self._users = {user.name.encode(): user for user in settings.user}
        self.community_view = functools.lru_cache(maxsize=1024)(self._community_view)

    def _community_view(self, name: bytes, host: str) -> View | None:
        for community in self._communities:
            if community.name.encode() == name and admits(community.networks, host):
                return community.view
        return None

    def user_view(self, name: bytes, level: int, host: str) -> View | None:
        """For a user whom USM has authenticated at this security level."""
        user = self._users.get(name)
        if user and level >= (AUTH_PRIV if user.priv else AUTH_NO_PRIV):
            return user.view if admits(user.networks, host) else None
        return None


class Refusals:
    def __init__(self) -> None:
        self.total = 0
        self._minute = -1
        self._in_minute = 0

    def note(self, host: str, cause: str) -> None:
        """`cause` never holds what the sender wrote: a wrong community may be a password."""
        self.total += 1
        minute = int(time.monotonic() // 60)
        self._in_minute = self._in_minute + 1 if minute == self._minute else 1
        self._minute = minute
        if self._in_minute <= _LINES_PER_MINUTE:
            more = (
                "; no more such lines this minute" if self._in_minute == _LINES_PER_MINUTE else ""
            )
            log.warning("refused an SNMP request from %s: %s%s", host, cause, more)


def admits(networks: tuple[Network, ...] | None, host: str) -> bool:
    if networks is None:
        return True
    address = ipaddress.ip_address(host.partition("%")[0])
    if isinstance(address, ipaddress.IPv6Address):
        address = address.ipv4_mapped or address
    return any(address in network for network in networks)
