"""The user that reads jobs' data: `lp`, as for CUPS's filters, and never root."""

import os

_NOBODY = 65534


def spool_user() -> tuple[int, int]:
    """Its user id and group id."""
    import pwd  # only the counter needs it, and every job's wrapper imports this module

    try:
        return pwd.getpwnam("lp")[2:4]
    except KeyError:
        return _NOBODY, _NOBODY


def give_up_root() -> None:
    if os.geteuid() == 0:
        user, group = spool_user()
        os.setgroups([])
        os.setgid(group)
        os.setuid(user)
