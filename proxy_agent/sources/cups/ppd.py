"""What a queue's PPD says of its driver. No I/O."""

import re
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.pages import media
from proxy_agent.jobs import tickets
from proxy_agent.jobs.queues import Settings
from proxy_agent.jobs.tickets import Attributes

_FILTER = re.compile(r'(?m)^\*cupsFilter2?:\s*"[^"]*?([^\s"/]+)\s*"')
# foomatic-rip runs whatever its command line names.
_FOOMATIC = re.compile(r'(?m)^\*FoomaticRIPCommandLine:\s*"([\w-]+)')
_OPTION = re.compile(r"(?m)^\*(?:JCL)?OpenUI\s+\*(\w+)")
# The duplex options that CUPS sets for a job's `sides`.
_CUPS_KNOWS = ("duplex", "jclduplex", "efduplex", "efduplexing", "kd03duplex")
_SIZE = re.compile(r'(?m)^\*PaperDimension\s[^:]*:\s*"\s*(\d+\.?\d*)\s+(\d+\.?\d*)')
_COLOR_MODEL = re.compile(r"(?m)^\*ColorModel\s+([^\s/:]+)")


class Choices(NamedTuple):
    sizes: frozenset[str | None] = frozenset()
    color_models: frozenset[str] = frozenset()

    def lacking(self, job: Attributes, medium: str | None) -> tuple[str, ...]:
        """What the job asks for and the driver has no choice for: see `Ticket.unoffered`."""
        model, mode = job.text("ColorModel"), job.text("print-color-mode")
        # cupsd finds a grey choice for "monochrome" alone.
        is_other_grey = mode != "monochrome" and tickets.color(mode) is False
        lacks = {
            "media": medium and self.sizes and media.name_of(medium) not in self.sizes,
            "color": model.lower() not in self.color_models if model else is_other_grey,
        }
        return tuple(name for name, is_lacking in lacks.items() if is_lacking)


def choices(ppd: bytes) -> Choices:
    text = ppd.decode("latin-1").replace("\r", "\n")
    sizes = (
        media.name_of_size(float(width), float(height)) for width, height in _SIZE.findall(text)
    )
    return Choices(frozenset(sizes), frozenset(map(str.lower, _COLOR_MODEL.findall(text))))


def describe(ppd: bytes, settings: Settings) -> Settings:
    text = ppd.decode("latin-1").replace("\r", "\n")
    options = [name for name in _OPTION.findall(text) if name.lower() not in _CUPS_KNOWS]
    is_known = len(options) < len(_OPTION.findall(text))
    vendors = any(map(tickets.is_vendor_duplex, options))
    color = _value(text, "ColorDevice")
    return replace(
        settings,
        filters=tuple(dict.fromkeys(_FILTER.findall(text) + _FOOMATIC.findall(text))),
        duplex=is_known or vendors,
        vendor_duplex=vendors and not is_known,
        color_device={"True": True, "False": False}.get(color or ""),
        default_color=tickets.color(_value(text, "DefaultColorModel")),
    )


def _value(text: str, keyword: str) -> str | None:
    found = re.search(rf"(?m)^\*{keyword}:\s*(\w+)", text)
    return found[1] if found else None
