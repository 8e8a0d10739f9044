"""What a reply to Get-Printer-Attributes means."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cups_backend.formats import ipp
from proxy_agent.printers.model import Poll, Protocol
from proxy_agent.sources.ipp_device import device_of
from tests.proxy_agent.printers.test_printer_registry import at, registry, seen
from tests.support.needs import shared
from tests.support.status_printers import NO_VALUE, inkjet, reply


def read(data):
    return device_of(ipp.decode(data), "ipp://lobby:631/")


def state(data):
    made = registry()
    uris = {"lobby": "ipp://lobby:631/"}
    made.observe_poll(Poll(("lobby",), read(data), False, Protocol.ipp, uris), at(0))
    return seen(made)


def supplies(**attributes):
    return [(s.name, s.percent) for s in read(reply(printer_state=3, **attributes)).supplies]


@pytest.mark.parametrize(
    ("name", "wanted", "percents"),
    [
        ("brother_mfc_j5320dw", "idle marker-supply-low", [11, 9, 45, 11]),
        ("brother_mfc_j870dw", "idle marker-supply-empty marker-supply-low", [13, 0, 0, 33]),
        ("canon_cnmf720c", "idle", [77, 86, 83, 83]),
        ("canon_mf6100", "idle toner-low", [7]),
        ("epson_xp_430", "idle marker-supply-low", [57, 100, 82, 15]),
        ("hp_color_laserjet_mfp_m181fw", "idle wifi-not-configured", [None] * 4),
        ("hp_envy_5640", "idle media-empty", [80, 60]),
        ("hp_laserjet_m605", "idle", [100, 100]),
        ("hp_officejet_250_mobile", "stopped media-empty! media-needed! spool-area-full", [20, 90]),
        ("hp_officejet_pro_8620", "idle", [90, 50, 60, 40]),
        ("hp_officejet_pro_8710", "stopped other! spool-area-full", [100, None, 100, 100]),
        ("hp_officejet_pro_8730", "printing spool-area-full", [50, 50, 50, 70]),
        ("kyocera_m2540dn", "idle", []),
        ("photosmart_7520", "idle marker-supply-low", [20, 20, 20, 20, 0]),
    ],
)
def test_recorded_printers(name, wanted, percents):
    data = shared(f"printers/ipp/{name}.printer.ipp").read_bytes()
    assert (state(data), [each.percent for each in read(data).supplies]) == (wanted, percents)


@pytest.mark.parametrize(
    ("number", "reasons", "wanted"),
    [
        (3, "other-error other-warning other", "idle"),
        (3, "media-empty-error", "idle media-empty"),
        (3, "media-jam-warning", "idle media-jam"),
        (3, "cover-open", "stopped cover-open!"),
        (4, "marker-supply-empty-error", "printing marker-supply-empty"),
        (4, "media-empty-warning", "printing media-empty"),
        (4, "media-needed", "stopped media-needed!"),
        (4, "media-jam-error,toner-low-report", "stopped media-jam! toner-low"),
        (5, "none", "stopped other!"),
        (5, "toner-low", "stopped other! toner-low"),
        (5, "toner-low-warning media-empty-warning", "stopped media-empty! toner-low"),
        (5, "other-error media-empty-report", "stopped other! media-empty"),
        (5, "other-error fuser-over-temp-error", "stopped fuser-over-temp!"),
        # Another CUPS server's queue.
        (5, "paused", "stopped offline!"),
        (4, "connecting-to-device cups-waiting-for-job-completed", "printing"),
        (3, "<b>Salaries</b> \x1b[2j", "idle"),
    ],
)
def test_the_state_says_whether_it_is_stopped_and_the_reasons_why(number, reasons, wanted):
    assert state(inkjet(number, reasons.split())) == wanted


def test_text_is_made_safe_in_any_form():
    name = (0x36, b"\0\2de\0\5Gr\xc3\xbcn")
    device = read(inkjet(marker_names=name, printer_state_message=(0x41, b" T\xfcr\n\x1b zu\0")))
    assert (device.supplies[0].name, device.panel) == ("Grün", "Tür zu")


def test_lists_of_unequal_length_keep_their_places():
    assert supplies(marker_names=["A", NO_VALUE, "C"], marker_levels=[NO_VALUE, 5, -3, 7]) == [
        ("A", None),
        ("supply 2", 5),
        ("C", None),
        ("supply 4", 7),
    ]
    assert supplies(marker_names=["A", "B"], marker_levels=9) == [("A", 9), ("B", None)]
    assert supplies(marker_names=NO_VALUE, marker_levels=NO_VALUE) == []


INK = b"type=inkCartridge;maxcapacity=200;level=50;colorantname=cyan;"
BOX = b"index=2; class=receptacleThatIsFilled;type=wasteToner;unit=percent;level=30"


def test_printer_supply():
    listed = [INK, BOX, b"type=toner;maxcapacity=100;level=-3", b"level=x;maxcapacity=-2", b""]
    assert supplies(printer_supply=listed, printer_supply_description=["", "Box"]) == [
        ("cyan ink cartridge", 25),
        ("Box", 30),
        ("toner", None),
        ("supply 4", None),
    ]


@pytest.mark.parametrize(
    ("markers", "wanted"),
    [
        ({"marker_levels": [-2, -2]}, [("C", 25), ("W", 30)]),
        ({"marker_levels": [25, 30]}, [("C", 25), ("W", 30)]),
        ({"marker_levels": [25, 30], "marker_high_levels": [100, 95]}, [("C", 25), ("W", 70)]),
        ({"marker_levels": [60, -2]}, [("cyan ink cartridge", 25), ("waste toner", 30)]),
    ],
)
def test_a_printer_with_both_lists(markers, wanted):
    names = {"marker_names": ["C", "W"], "marker_types": ["ink-cartridge", "waste-toner"]}
    assert supplies(printer_supply=[INK, BOX], **names, **markers) == wanted


VALUE = st.integers(-9, 999) | st.text() | st.binary() | st.sampled_from([NO_VALUE, INK, BOX])
NAMES = """marker_names marker_levels marker_types marker_low_levels printer_supply
    printer_supply_description printer_state_reasons printer_state_message""".split()  # noqa: SIM905


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.dictionaries(st.sampled_from(NAMES), st.lists(VALUE, max_size=4)))
def test_any_values_give_a_device_that_can_be_served(attributes):
    device = read(reply(printer_state=5, **attributes))
    assert device.reasons[0].stops
    assert [each.index for each in device.supplies] == sorted({s.index for s in device.supplies})
    assert all(each.name and -3 <= each.level < 2**31 for each in device.supplies)
