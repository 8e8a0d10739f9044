"""`doctor`'s checks of how CUPS is set up: what it shows the agent, and what it forgets."""

import contextlib
import grp
import os
import pwd
import re
import shlex
from collections.abc import Iterator

from cups_backend.formats.device_uri import is_wrapped
from proxy_agent.admin import agent_checks, cups_policy, printers_conf
from proxy_agent.admin.finding import RESTART, Finding, quoted, warning
from proxy_agent.config.model import Config
from proxy_agent.sources.cups.queue_info import QueueInfo

# As parse_groups in cupsd's conf.c reads one: in quotes, or up to a space or a comma.
_GROUP_NAME = re.compile("\"[^\"]*\"|'[^']*'|[^ ,]+")


def system_groups(config: Config) -> list[str]:
    """Their members administer CUPS. Each SystemGroup line adds to them."""
    lines = printers_conf.directives(config.cups.server_root / "cups-files.conf", "SystemGroup")
    names = (name for words in lines for name in _GROUP_NAME.findall(" ".join(words)))
    return [name.strip("\"'") for name in names] or ["lpadmin"]


def groups_of(user: pwd.struct_passwd) -> set[str]:
    own = os.getgrouplist(user.pw_name, user.pw_gid)
    return {group.gr_name for group in grp.getgrall() if group.gr_gid in own}


def owners(config: Config, queues: list[QueueInfo], we_are_admin: bool) -> Finding:
    user, root = agent_checks.agent_user(config), config.cups.server_root
    system, groups = system_groups(config), groups_of(user)
    visible = f"owners and titles are visible to the agent's user, {user.pw_name}"
    if user.pw_uid == 0 or (user.pw_uid == os.geteuid() and we_are_admin) or groups & {*system}:
        return Finding(True, visible)
    conf = ""
    with contextlib.suppress(OSError):
        conf = (root / "cupsd.conf").read_text(errors="replace")
    default = printers_conf.directive(root / "cupsd.conf", "DefaultPolicy") or ["default"]
    hiding = [
        policy
        for policy in sorted({queue.policy for queue in queues} or default)
        if not cups_policy.shows_owners(conf, policy, user.pw_name, groups)
    ]
    if not hiding:
        return Finding(True, f"{visible}, who does not administer CUPS")
    text = (
        f"cupsd hides owners and titles from the agent's user, {user.pw_name}, "
        f"under the policy {', '.join(hiding)}"
    )
    if cups_policy.shows_owners(conf, default[0], user.pw_name, groups):
        # The admin has chosen least privilege, so the other policies should follow.
        line = f"JobPrivateAccess @OWNER @SYSTEM {user.pw_name}"
        edits = " ".join(f"-e {quoted(f'/^ *<Policy {policy}>/Ia {line}')}" for policy in hiding)
        mend = f"sed -i {edits} {quoted(root / 'cupsd.conf')} && systemctl restart cups"
        return Finding(False, text, mend)
    # Not any SystemGroup: wheel would let the agent use sudo.
    usable = {group.gr_name for group in grp.getgrall()} & {*system}
    if group := next((name for name in ("lpadmin", "sys") if name in usable), None):
        return Finding(False, text, f"usermod -a -G {group} {user.pw_name} && {RESTART}")
    line = f"SystemGroup {shlex.join([*system, grp.getgrgid(user.pw_gid).gr_name])}"
    add = f"echo {quoted(line)} >> {quoted(root / 'cups-files.conf')}"
    return Finding(False, text, f"{add} && systemctl restart cups && {RESTART}")


def history(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    path = config.cups.server_root / "cupsd.conf"
    words = printers_conf.directive(path, "PreserveJobHistory")
    plain = [queue.name for queue in queues or () if not (queue.is_class or is_wrapped(queue.uri))]
    if plain and words and printers_conf.seconds(words[0]) == 0:
        yield warning(
            "PreserveJobHistory is No, so a job can be missed, or recorded without its owner and "
            f"count. Keep the history, or wrap these: {', '.join(plain)}",
            f"echo 'PreserveJobHistory Yes' >> {quoted(path)} && systemctl restart cups",
        )
