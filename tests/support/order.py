"""The order of the tests. A long test that starts late leaves the other workers idle at the end."""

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


def longest_first(items):
    long = [item for start in LONG for item in items if item.nodeid.startswith(start)]
    others = [item for item in items if not item.nodeid.startswith(LONG)]
    # xdist gives a worker two tests at first, and they must not both be long.
    pairs = itertools.zip_longest(long, others)
    return [item for pair in pairs for item in pair if item is not None]
