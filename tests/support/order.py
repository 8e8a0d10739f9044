"""The order of the tests, chosen so that the processors are never idle."""

import itertools

# Those that take half a minute or more, longest first. Each is the start of a test's id.
LONG = (
    "tests/system/test_packages.py::test_the_deb",
    "tests/system/test_packages.py::test_the_rpm",
    "tests/system/test_model.py::",
    "tests/system/test_two_way.py::test_a_slow_printer",
    "tests/system/test_v3_memory.py::",
    "tests/system/test_upgrade.py::",
    "tests/system/test_packages.py::test_an_installed_copy",
    "tests/system/test_packages.py::test_one_command",
)
# Their tests mostly wait for printers, so together they would leave the processors idle.
WAITING = ("tests/system/test_removal.py::", "tests/system/test_two_way.py::")


def in_order(items):
    return _longest_first(_waiting_spread_out(items))


def _waiting_spread_out(items):
    """Evenly among the other system tests, and none near the end."""
    waiting = [item for item in items if item.nodeid.startswith(WAITING)]
    ordered = [item for item in items if not item.nodeid.startswith(WAITING)]
    system = [at for at, item in enumerate(ordered) if item.nodeid.startswith("tests/system/")]
    places = system[: len(system) * 4 // 5] or [0]
    for number, item in reversed(list(enumerate(waiting))):
        ordered.insert(places[number * len(places) // len(waiting)], item)
    return ordered


def _longest_first(items):
    """A long test that starts late leaves the other workers idle at the end."""
    long = [item for start in LONG for item in items if item.nodeid.startswith(start)]
    others = [item for item in items if not item.nodeid.startswith(LONG)]
    # xdist gives a worker two tests at first, and they must not both be long.
    pairs = itertools.zip_longest(long, others)
    return [item for pair in pairs for item in pair if item is not None]
