"""`doctor`'s check that cupsd accepts its administrators without a password.

`wrap` needs that, and so does the agent to fetch documents. sources/cups/authentication.py
describes the two ways.
"""

import contextlib
import os
import pwd
from collections.abc import Iterator
from pathlib import Path

from proxy_agent.admin import agent_checks, cups_checks, printers_conf
from proxy_agent.admin.finding import RESTART, Finding, quoted
from proxy_agent.config.load import DEFAULT_PATH
from proxy_agent.config.model import Config, Cups
from proxy_agent.sources.cups import authentication, listeners
from proxy_agent.sources.cups.client import CupsError, translated
from proxy_agent.sources.cups.plain_ipp import PlainIpp
from proxy_agent.sources.cups.queue_info import QueueInfo

_RESTART_CUPS = "systemctl restart cups"


def findings(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    """Tries it as whoever runs `doctor`; and if that is root, also as the agent's user."""
    agent = agent_checks.agent_user(config)
    users = [pwd.getpwuid(0), agent] if os.geteuid() == 0 else [agent]
    for user in users if queues is not None else ():
        own = cups_checks.groups_of(user)
        groups = [group for group in cups_checks.system_groups(config) if group in own]
        if (user.pw_uid and not groups) or os.geteuid() not in (0, user.pw_uid):
            continue
        cupsd = PlainIpp(config.cups.server, user.pw_name, config.cups.server_root)
        if _is_asked_for_a_password(cupsd, user):
            cause, commands = _diagnosis(config, cupsd.socket_path, groups)
            effects = ["`wrap` fails"] * (user.pw_uid == 0)
            effects += ["the agent cannot fetch documents to count"] * (user == agent)
            text = f"cupsd asks {user.pw_name} for a password, so {' and '.join(effects)}: {cause}"
            yield Finding(False, text, " && ".join([*commands, RESTART]))
            return


def _is_asked_for_a_password(cupsd: PlainIpp, user: pwd.struct_passwd) -> bool:
    # Another check reports a cupsd that does not answer.
    with contextlib.suppress(CupsError), translated(), _acting_as(user), contextlib.closing(cupsd):
        refusal = cupsd.admin_refusal()
        return bool(refusal and refusal.is_unauthorized)
    return False


@contextlib.contextmanager
def _acting_as(user: pwd.struct_passwd) -> Iterator[None]:
    with contextlib.ExitStack() as restore:
        if user.pw_uid != os.geteuid():
            restore.callback(os.setgroups, os.getgroups())
            os.initgroups(user.pw_name, user.pw_gid)
            restore.callback(os.setegid, os.getegid())
            os.setegid(user.pw_gid)
            restore.callback(os.seteuid, os.geteuid())
            os.seteuid(user.pw_uid)
        yield


def _diagnosis(config: Config, socket_path: str | None, groups: list[str]) -> tuple[str, list[str]]:
    """The cause, and the commands that mend it. `groups` are the user's among SystemGroup."""
    if not socket_path:
        cause = "it does not know us over TCP. If cupsd runs on this machine, use its socket"
        return cause, _using_the_socket(config)
    files = quoted(config.cups.server_root / "cups-files.conf")
    if groups and (certificate := authentication.certificate_path(socket_path)):
        cause = f"PeerCred is restricted, and only the first SystemGroup may read {certificate}"
        edit = rf"s/^\s*SystemGroup\s/&{groups[0]} /I"
    else:
        cause = "PeerCred is restricted, and there is no certificate to use instead"
        edit = r"s/^\s*PeerCred\s.*/PeerCred on/I"
    return cause, [f"sed -i {quoted(edit)} {files}", _RESTART_CUPS]


def _using_the_socket(config: Config) -> list[str]:
    cupsd_conf, values, commands = config.cups.server_root / "cupsd.conf", [], []
    with contextlib.suppress(OSError):
        values = listeners.listen_values(cupsd_conf.read_text(errors="replace"))
    path = next((value for value in values if value.startswith("/")), None)
    if not path:
        words = printers_conf.directive(cupsd_conf.with_name("cups-files.conf"), "StateDir")
        path = str(Path(words[0], "cups.sock")) if words else Cups.server
        commands = [f"sed -i {quoted(f'1i Listen {path}')} {quoted(cupsd_conf)}", _RESTART_CUPS]
    edit = rf's|\b(server\s*=\s*)[^ ,}}]+|\1"{path}"|'
    return [*commands, f"sed -Ei {quoted(edit)} {quoted(config.path or DEFAULT_PATH)}"]
