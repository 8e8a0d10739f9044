"""The lines that snmpd.conf needs for the agent to serve through snmpd. No I/O."""

from collections.abc import Sequence

from proxy_agent.common import printer_mib, rfc2707

MASTER = "/var/agentx/master"

_HR_DEVICE = printer_mib.DEVICE_ENTRY[:-2]
# Debian gives the community `public` the view `systemonly`, which lacks these.
_OUR_TREES = (rfc2707.JOBMON_MIB, _HR_DEVICE, printer_mib.PRINTER_MIB, printer_mib.PRIVATE)
# The words of agentXPerms are the socket's mode, its directory's mode, its user and its group.
_DEFAULT_PERMS = ("0660", "0755", "root", "root")
_GROUP_MAY_CONNECT = 0o060


def admitting(master: str, perms: Sequence[str], own_group: str) -> tuple[str, list[str]]:
    """The group that the agent must be in, and the lines to add.

    `perms` are the words of the agentXPerms line that is there. Those whom it lets in stay in.
    """
    mode, directory_mode, user, group = (*perms[:4], *_DEFAULT_PERMS[len(perms) :])
    try:
        present = int(mode, 8)
    except ValueError:
        present = int(_DEFAULT_PERMS[0], 8)
    if group in ("root", "0") or present & _GROUP_MAY_CONNECT != _GROUP_MAY_CONNECT:
        group = own_group
    lines = [
        "master agentx",
        f"agentXPerms {present | _GROUP_MAY_CONNECT:04o} {directory_mode} {user} {group}",
        *(f"view systemonly included .{'.'.join(map(str, tree))}" for tree in _OUR_TREES),
    ]
    return group, lines + [f"agentXSocket {master}"] * (master != MASTER)
