"""What a policy in cupsd.conf shows to a user who does not administer CUPS. No I/O."""

import re
from collections.abc import Collection

_HIDE_OWNERS = {"all", "default", "job-name", "job-originating-user-name"}


def shows_owners(cupsd_conf: str, policy: str, user: str, groups: Collection[str]) -> bool:
    """And titles. In a policy, repeated lines add up: see scheduler/conf.c."""
    section = re.search(
        rf"(?ims)^\s*<Policy\s+{re.escape(policy)}\s*>(.*?)^\s*</Policy>", cupsd_conf
    )
    lines = [
        line.partition("#")[0].lower().split()
        for line in (section[1] if section else "").splitlines()
    ]
    access, values = (
        {word for words in lines if words[:1] == [directive] for word in words[1:]}
        for directive in ("jobprivateaccess", "jobprivatevalues")
    )
    names = {user.lower(), *(f"@{group.lower()}" for group in groups)}
    return bool(access & names) or not (values or _HIDE_OWNERS) & _HIDE_OWNERS
