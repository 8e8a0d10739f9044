"""The order of the tests, chosen so that the processors are never idle."""

import itertools
from collections import Counter

_SYSTEM = "tests/system/"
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


def in_order(items):
    """The unit tests come last, since they fill the time in which the last system tests wait."""
    system = [item for item in items if item.nodeid.startswith(_SYSTEM)]
    unit = [item for item in items if not item.nodeid.startswith(_SYSTEM)]
    return _longest_first(_mixed(system) + unit)


def _mixed(items):
    """Each file's tests are spread over the run, since some files mostly wait and others compute."""
    sizes, seen = Counter(item.path for item in items), Counter()

    def share_of_its_file(item):
        seen[item.path] += 1
        return (seen[item.path] - 0.5) / sizes[item.path]

    return sorted(items, key=share_of_its_file)


def _longest_first(items):
    """A long test that starts late leaves the other workers idle at the end."""
    long = [item for start in LONG for item in items if item.nodeid.startswith(start)]
    others = [item for item in items if not item.nodeid.startswith(LONG)]
    # xdist gives a worker two tests at first, and they must not both be long.
    pairs = itertools.zip_longest(long, others)
    return [item for pair in pairs for item in pair if item is not None]
