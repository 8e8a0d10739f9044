"""What a queue's PPD says of its driver. No I/O."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats.events import as_text, count
from cups_backend.pages import media
from proxy_agent.jobs import choices as meaning
from proxy_agent.jobs import tickets
from proxy_agent.jobs.model import Resolution, Ticket
from proxy_agent.jobs.queues import Settings
from proxy_agent.jobs.tickets import Attributes

_FILTER = re.compile(r'(?m)^\*cupsFilter2?:\s*"[^"]*?([^\s"/]+)\s*"')
# The type that a filter takes, and its cost.
_FILTER_COST = re.compile(r'(?m)^\*cupsFilter(2?):\s*"\s*(\S+)\s+(?:\S+/\S+\s+)?(\d{1,9})\s')
# What CUPS's own filters cost on the way from PostScript to each of these types, beyond pstops.
_BY_PSTOPS = {"application/vnd.cups-postscript": 0, "application/vnd.cups-raster": 175}
_BY_PDFTOPDF = {
    "application/vnd.cups-pdf": 0,
    "application/vnd.cups-raster": 99,
    "image/pwg-raster": 99,
    "image/urf": 99,
    "application/vnd.cups-postscript": 100,
}
# foomatic-rip runs whatever its command line names.
_FOOMATIC = re.compile(r'(?m)^\*FoomaticRIPCommandLine:\s*"([\w-]+)')
_OPTION = re.compile(r"(?m)^\*(?:JCL)?OpenUI\s+\*(\w+)")
# The duplex options that CUPS sets for a job's `sides`.
_CUPS_KNOWS = ("duplex", "jclduplex", "efduplex", "efduplexing", "kd03duplex")
# The options that CUPS sets for a job's printer-resolution.
_RESOLUTIONS = ("Resolution", "JCLResolution", "SetResolution", "CNRes_PGP")
_SIZE = re.compile(r'(?m)^\*PaperDimension\s+([^\s/:]+)[^:]*:\s*"\s*(\d+\.?\d*)\s+(\d+\.?\d*)')
_CUSTOM_RANGE = re.compile(
    r"(?m)^\*ParamCustomPageSize\s+(Width|Height)\b[^:]*:\s*\d+\s+points\s+(\d+\.?\d*)\s+(\d+\.?\d*)"
)
_OWN_COLLATION = re.compile(r"(?mi)^\*(?:JCL)?OpenUI\s+\*\w*(collat|copies|sort)|SET\s+QTY")
_REVERSE = re.compile(r"(?m)^\*(?:DefaultOutputOrder|PageStackOrder[^:\n]*):\s*Reverse")


class Choices(NamedTuple):
    # The PWG name of each paper size, by the driver's name for it in lower case.
    sizes: Mapping[str, str | None] = {}
    # The least and most points of a custom size's "Width" and "Height".
    custom: Mapping[str, tuple[float, float]] = {}
    color_models: frozenset[str] = frozenset()
    # By `meaning.key`.
    medium_types: frozenset[str] = frozenset()
    output_bins: frozenset[str] = frozenset()
    resolutions: frozenset[Resolution | None] = frozenset()

    def size(self, ticket: Ticket) -> str | None:
        """See `Ticket.size`."""
        medium = ticket.medium or ""
        return None if media.name_of(medium) else self.sizes.get(medium.lower())

    def lacking(self, job: Attributes, ticket: Ticket) -> tuple[str, ...]:
        """What the job asks for and the driver has no choice for: see `Ticket.unoffered`."""

        def is_missing(choice: str | None, offered: frozenset[str]) -> bool:
            return bool(choice and offered) and meaning.key(choice or "") not in offered

        model, mode = job.text("ColorModel"), job.text("print-color-mode")
        # cupsd finds a grey choice for "monochrome" alone.
        is_other_grey = mode != "monochrome" and tickets.color(mode) is False
        # `media` can name a type beside the size, which the ticket does not keep. And CUPS marks
        # no choice for a media-type that is not in media-col.
        words = (word for text in job.texts("media") for word in text.split(","))
        in_media = self.medium_types & set(map(meaning.key, words))
        is_bare = self.medium_types and job.text("media-type") == (ticket.medium_type or "")
        lacks = {
            "media": ticket.medium and self.sizes and not self._has_size(job, ticket.medium),
            "color": model.lower() not in self.color_models if model else is_other_grey,
            "medium_type": is_missing(ticket.medium_type, self.medium_types)
            or is_bare
            or (in_media and not ticket.medium_type),
            "output_bin": is_missing(ticket.output_bin, self.output_bins),
            "resolution": ticket.resolution and ticket.resolution not in self.resolutions,
        }
        return tuple(name for name, is_lacking in lacks.items() if is_lacking)

    def _has_size(self, job: Attributes, medium: str) -> bool:
        name = media.name_of(medium)
        if medium.lower() in self.sizes or any(media.is_same(name, n) for n in self.sizes.values()):
            return True
        # cupsd makes a custom size of `media`, but takes PageSize for the name of a choice.
        is_media = any(medium in text.split(",") for text in job.texts("media"))
        size = media.size_of(name) if is_media or medium.lower().startswith("custom") else None
        ranges = (self.custom.get(side, (0, 0)) for side in ("Width", "Height"))
        return size is not None and all(
            least <= points <= most for points, (least, most) in zip(size, ranges, strict=True)
        )


def choices(ppd: bytes) -> Choices:
    text = ppd.decode("latin-1").replace("\r", "\n")
    return Choices(
        {
            name.lower(): media.name_of_page(float(w), float(h))
            for name, w, h in _SIZE.findall(text)
        },
        {side: (float(least), float(most)) for side, least, most in _CUSTOM_RANGE.findall(text)},
        frozenset(map(str.lower, _choices_of(text, "ColorModel"))),
        frozenset(map(meaning.key, _choices_of(text, "MediaType"))),
        frozenset(map(meaning.key, _choices_of(text, "OutputBin"))),
        frozenset(map(meaning.resolution, _choices_of(text, "|".join(_RESOLUTIONS)))),
    )


def describe(ppd: bytes, settings: Settings) -> Settings:
    text = ppd.decode("latin-1").replace("\r", "\n")
    every_option = _OPTION.findall(text)
    options = [name for name in every_option if name.lower() not in _CUPS_KNOWS]
    is_known = len(options) < len(every_option)
    vendors = any(map(tickets.is_vendor_duplex, options))
    color = _value(text, "ColorDevice")
    filters = tuple(dict.fromkeys(_FILTER.findall(text) + _FOOMATIC.findall(text)))
    resolution = next((name for name in _RESOLUTIONS if name in options), None)
    economy = next(filter(meaning.is_toner_economy, options), None)
    uses_pstops = _uses_pstops(text)
    return replace(
        settings,
        filters=filters,
        duplex=is_known or vendors,
        vendor_duplex=vendors and not is_known,
        color_device={"True": True, "False": False}.get(color or ""),
        default_color=tickets.color(_value(text, "DefaultColorModel")),
        # For a PPD without these, cupsd's own attributes make up a bin and a resolution.
        default_bin=meaning.named(_value(text, "DefaultOutputBin")),
        default_medium_type=meaning.named(_value(text, "DefaultMediaType")),
        default_resolution=meaning.resolution(_value(text, f"Default{resolution or 'Resolution'}")),
        default_toner_economy=meaning.flag(economy and _value(text, f"Default{economy}")),
        # A driver that draws the pages may take its resolution from an option of its own.
        obeys_resolution=bool(resolution) or set(filters) <= {"-"},
        manual_copies=bool(meaning.flag(_value(text, "cupsManualCopies"))),
        max_copies=max(count(_value(text, "cupsMaxCopies") or ""), 0) or None,
        own_collation=bool(_OWN_COLLATION.search(text)),
        may_reverse=bool(_REVERSE.search(text)),
        uses_pstops=uses_pstops,
    )


def _uses_pstops(text: str) -> bool | None:
    """cupsd takes the cheapest chain of filters, and cupsFilter2 in place of any cupsFilter."""
    found = _FILTER_COST.findall(text)
    found = [each for each in found if each[0]] or found
    takes = [(kind, int(cost)) for _, kind, cost in found if not kind.endswith("-command")]
    pstops, pdftopdf = (
        min((costs[kind] + cost for kind, cost in takes if kind in costs), default=float("inf"))
        for costs in (_BY_PSTOPS, _BY_PDFTOPDF)
    )
    return True if not takes else None if pstops == pdftopdf else pstops < pdftopdf


def _choices_of(text: str, option: str) -> list[str]:
    return re.findall(rf"(?m)^\*(?:{option})\s+([^\s/:]+)", text)


def _value(text: str, keyword: str) -> str | None:
    found = re.search(rf'(?m)^\*{keyword}:[ \t]*"?([\w.+-]+)', text)
    return as_text(found[1]) if found else None
