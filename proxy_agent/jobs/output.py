"""A job's bin, medium, resolution and toner economy.

A raw job has what its PJL says. Any other has what it asked for if the driver has that choice, and
otherwise the queue's default.
"""

import functools
from collections.abc import Mapping

from cups_backend.pages import media
from proxy_agent.jobs import choices
from proxy_agent.jobs.model import Output
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.queues import Settings

# The names in `cups_backend.formats.pjl` that are used here.
PJL_SETTINGS = ("output_bin", "medium_type", "resolution", "toner_economy")

_NORMAL_QUALITY = 4

# Most jobs have one of a few, and sharing them saves memory.
_shared = functools.lru_cache(256)(Output)


def of(layout: Layout, pjl: Mapping[str, str]) -> Output:
    return _raw(layout, pjl) if layout.raw else _filtered(layout)


def _raw(layout: Layout, pjl: Mapping[str, str]) -> Output:
    ticket, sent = layout.ticket, layout.sent
    is_passed = layout.settings is not None and layout.settings.passes_options
    in_data = (sent and sent.resolution) or choices.resolution(pjl.get("resolution", "") + "dpi")
    economy = choices.flag(pjl.get("toner_economy"))
    return _shared(
        choices.named(pjl.get("output_bin") or (ticket.output_bin if is_passed else None)),
        _medium(layout, is_passed),
        choices.named(pjl.get("medium_type") or (ticket.medium_type if is_passed else None)),
        in_data or ticket.resolution,
        in_data,
        ticket.toner_economy if economy is None else economy,
    )


def _filtered(layout: Layout) -> Output:
    ticket, sent, settings = layout.ticket, layout.sent, layout.settings or Settings()
    unoffered = ticket.unoffered or ()
    output_bin = None if "output_bin" in unoffered else ticket.output_bin
    # cupsd has names of its own for a PPD's types, so one that we cannot match may still count.
    medium_type = ticket.medium_type or settings.default_medium_type
    marked = None if "resolution" in unoffered else ticket.resolution
    # A driver's presets for draft and high quality can set another resolution.
    is_obeyed = settings.obeys_resolution and (marked or ticket.quality in (None, _NORMAL_QUALITY))
    in_ppd = (marked or settings.default_resolution) if is_obeyed else None
    return _shared(
        choices.named(output_bin or settings.default_bin),
        _medium(layout, "media" not in unoffered),
        None if "medium_type" in unoffered else choices.named(medium_type),
        ticket.resolution or settings.default_resolution,
        (sent and sent.resolution) or in_ppd,
        settings.default_toner_economy if ticket.toner_economy is None else ticket.toner_economy,
    )


def _medium(layout: Layout, is_obeyed: bool) -> str | None:
    """The job's own name for its medium, unless another one was sent."""
    asked = layout.ticket.medium
    if layout.media:
        return asked if asked and media.name_of(asked) == layout.media else layout.media
    return asked if is_obeyed else None
