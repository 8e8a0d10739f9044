import pytest

from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.queues import Settings
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups import ppd

POSTSCRIPT, PDF, RASTER = (
    f"application/vnd.cups-{kind}" for kind in ("postscript", "pdf", "raster")
)


def filters(*lines, keyword="cupsFilter"):
    return "".join(f'*{keyword}: "{line}"\n' for line in lines)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("", {"uses_pstops": True, "obeys_resolution": True, "default_bin": None}),
        (filters("application/vnd.cups-command 0 commandtops"), {"uses_pstops": True}),
        (filters(f"{POSTSCRIPT} 0 hpps"), {"uses_pstops": True}),
        (filters(f"{POSTSCRIPT} 100 rip", f"{PDF} 0 rip"), {"uses_pstops": False}),
        (filters(f"{POSTSCRIPT} 0 rip", f"{PDF} 0 rip"), {"uses_pstops": None}),
        (filters(f"{RASTER} 50 rastertohp"), {"uses_pstops": False, "obeys_resolution": False}),
        (filters(f"{POSTSCRIPT} 0 -") + filters(f"{PDF} application/pdf 10 -", keyword="cupsFilter2"), {"uses_pstops": False}),
        ("*cupsManualCopies: True\r*cupsMaxCopies: 99\r", {"manual_copies": True, "max_copies": 99}),
        ("*OpenUI *KCCollate/Collate: PickOne\n", {"own_collation": True}),
        ("*DefaultOutputOrder: Reverse\n", {"may_reverse": True}),
        ("*DefaultOutputBin:Face-down\n*DefaultMediaType: Auto\n", {"default_bin": "Face-down", "default_medium_type": None}),
        ("*DefaultOutputBin: PrinterS\n", {"default_bin": None}),
        ("*JCLOpenUI *JCLResolution: PickOne\n*DefaultJCLResolution: 1200x600dpi\n*DefaultResolution: 300dpi", {"default_resolution": (1200, 600, 3)}),
        ("*OpenUI *HQTonerSave: PickOne\n*DefaultHQTonerSave: OFF\n", {"default_toner_economy": False}),
        ("*OpenUI *TonerSave: PickOne\n*DefaultTonerSave: Default\n", {"default_toner_economy": None}),
    ],
)  # fmt: skip
def test_what_a_ppd_says(text, wanted):
    settings = ppd.describe(text.encode(), Settings())
    assert {name: getattr(settings, name) for name in wanted} == wanted


SIZES = """\
*PaperDimension w288h360/4x5": "288 360"
*PaperDimension Roll80/Receipt: "227 567"
*ParamCustomPageSize Width: 1 points 36 576
*ParamCustomPageSize Height: 2 points 36 3600
*ParamCustomPageSize WidthOffset: 3 points 0 0
"""


@pytest.mark.parametrize(
    ("option", "medium", "is_offered", "size"),
    [
        ("media", "w288h360", True, None),
        ("media", "oe_label_4x5in", True, None),
        ("PageSize", "roll80", True, "custom_80.1x200mm_80.1x200mm"),
        ("PageSize", "Custom.100x300mm", True, None),
        ("media", "w100h100", True, None),
        ("PageSize", "w100h100", False, None),
        ("media", "Custom.300x300mm", False, None),
        ("media", "A3", False, None),
        ("media", "Roll58", False, None),
    ],
)
def test_the_sizes_that_a_driver_has(option, medium, is_offered, size):
    choices, ticket = ppd.choices(SIZES.encode()), Ticket(medium=medium)
    assert choices.lacking(Attributes({option: medium}), ticket) == ("media",) * (not is_offered)
    assert choices.size(ticket) == size
