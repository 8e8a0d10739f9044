"""cupsd's marker attributes, as rows of prtMarkerSuppliesTable."""

import re

import pytest

from proxy_agent.common.printer_mib import CONSUMED, RECEPTACLE
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups.printers import status_of
from tests.support.needs import shared


def supply(**marker):
    values = {f"marker-{name.replace('_', '-')}": [v] for name, v in marker.items() if v != "none"}
    (found,) = status_of(Attributes({"marker-names": ["Box"], **values})).supplies
    return found


@pytest.mark.parametrize(
    ("kind", "low", "high", "supply_class", "left"),
    [
        # The thresholds show the class, whatever the type.
        ("other", 0, 95, RECEPTACLE, 70),
        ("toner", "none", 90, RECEPTACLE, 70),
        ("waste-toner", 0, 95, RECEPTACLE, 70),
        ("waste-ink", 10, 100, CONSUMED, 30),
        ("wasteToner", 5, "none", CONSUMED, 30),
        ("toner", 7, 100, CONSUMED, 30),
        # Where they show neither class or both, the type decides.
        ("waste-toner", "none", "none", RECEPTACLE, 70),
        ("waste-toner", 0, 100, RECEPTACLE, 70),
        ("waste-toner", 5, 95, RECEPTACLE, 70),
        ("waste-toner", "ten", -1, RECEPTACLE, 70),
        ("toner", "none", "none", CONSUMED, 30),
        ("toner", 0, 100, CONSUMED, 30),
        ("toner", 5, 95, CONSUMED, 30),
        ("toner", 0, 0, CONSUMED, 30),
        ("toner", -2, -2, CONSUMED, 30),
    ],
)
def test_a_level_is_inverted_by_its_class(kind, low, high, supply_class, left):
    found = supply(types=kind, levels=30, low_levels=low, high_levels=high)
    assert (found.supply_class, found.level) == (supply_class, left)


@pytest.mark.parametrize(("level", "served"), [(-1, -2), (-2, -2), (-3, -3), (101, -2)])
def test_what_is_no_percentage_is_not_inverted(level, served):
    assert supply(types="waste-ink", levels=level).level == served


@pytest.mark.parametrize(
    ("kind", "number"), [("covers", 34), ("matte-toner", 35), ("matteInk", 36), ("glitter", 1)]
)
def test_a_type_has_its_number(kind, number):
    assert supply(types=kind).type == number


def test_every_type_that_iana_lists_has_its_number():
    text = shared("mibs/IANA-PRINTER-MIB").read_text()
    listed = text.partition("PrtMarkerSuppliesTypeTC ::=")[2].partition("}")[0]
    numbers = {name: int(number) for name, number in re.findall(r"(\w+)\((\d+)\)", listed)}
    assert len(numbers) == 36
    assert {name: supply(types=name).type for name in numbers} == numbers
