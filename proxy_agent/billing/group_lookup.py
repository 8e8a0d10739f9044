"""A program that asks the system's directory which of some groups each of some users is in.

It is a process of its own because a directory can hang, and Python's getgrouplist stops every
thread meanwhile. It reads one JSON object. It writes a line of JSON with the groups that exist,
and then one for each user, in order.
"""

import contextlib
import grp
import json
import os
import pwd
import signal
import sys


def main() -> None:
    question = json.load(sys.stdin)
    # The alarm ends this process, also if whoever started it has gone.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    groups = {}
    for name in question["groups"]:
        signal.alarm(question["seconds"])
        if group := _group(name) or _group(name.lower()):
            groups[name] = group.gr_gid, {member.lower() for member in group.gr_mem}
    print(json.dumps(list(groups)), flush=True)
    for spellings in question["users"]:
        signal.alarm(question["seconds"])
        ids = {number for name in spellings for number in _group_ids(name)}
        found = [
            name
            for name, (number, members) in groups.items()
            if number in ids or not members.isdisjoint(spellings)
        ]
        print(json.dumps(found), flush=True)


def _group(name: str) -> grp.struct_group | None:
    with contextlib.suppress(KeyError, ValueError):
        return grp.getgrnam(name)
    return None


def _group_ids(name: str) -> list[int]:
    """The primary group, and the supplementary ones."""
    with contextlib.suppress(KeyError, ValueError):
        user = pwd.getpwnam(name)
        return os.getgrouplist(user.pw_name, user.pw_gid)
    return []


if __name__ == "__main__":
    main()
