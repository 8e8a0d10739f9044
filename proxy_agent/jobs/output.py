"""A job's bin, medium, resolution and toner economy.

A raw job has what its data says of all its pages. Any other has what it asked for if the driver has
that choice, and otherwise the queue's default, until the data that is sent says more.
"""

import functools

from cups_backend.pages import media
from proxy_agent.jobs import choices
from proxy_agent.jobs.model import Output, Reading
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.queues import Settings

_NORMAL_QUALITY = 4

# Most jobs have one of a few, and sharing them saves memory.
_shared = functools.lru_cache(256)(Output)


def of(layout: Layout) -> Output:
    return _raw(layout) if layout.raw else _filtered(layout)


def _raw(layout: Layout) -> Output:
    ticket, data = layout.ticket, layout.own_reading or Reading()
    is_passed = layout.settings is not None and layout.settings.passes_options
    return _shared(
        choices.named(data.output_bin or (ticket.output_bin if is_passed else None)),
        _medium(layout, is_passed),
        choices.named(data.medium_type or (ticket.medium_type if is_passed else None)),
        data.resolution or ticket.resolution,
        data.resolution,
        _first_said(data.toner_economy, ticket.toner_economy),
    )


def _filtered(layout: Layout) -> Output:
    ticket, sent, settings = layout.ticket, layout.sent or Reading(), layout.settings or Settings()
    unoffered = ticket.unoffered or ()
    # A bin keeps the PPD's name, which people know. Its code in PJL is often a number.
    output_bin = None if "output_bin" in unoffered else ticket.output_bin
    # cupsd has names of its own for a PPD's types, so one that we cannot match may still count.
    medium_type = ticket.medium_type or settings.default_medium_type
    marked = None if "resolution" in unoffered else ticket.resolution
    # A driver's presets for draft and high quality can set another resolution.
    is_obeyed = settings.obeys_resolution and (marked or ticket.quality in (None, _NORMAL_QUALITY))
    in_ppd = (marked or settings.default_resolution) if is_obeyed else None
    # Some drivers send a high resolution as a lower one, with a command of their own.
    is_disputed = marked and sent.resolution not in (None, marked)
    return _shared(
        choices.named(output_bin or settings.default_bin),
        _medium(layout, "media" not in unoffered),
        choices.named(sent.medium_type or (None if "medium_type" in unoffered else medium_type)),
        ticket.resolution or settings.default_resolution,
        None if is_disputed else sent.resolution or in_ppd,
        _first_said(ticket.toner_economy, settings.default_toner_economy, sent.toner_economy),
    )


def _first_said(*flags: bool | None) -> bool | None:
    return next((each for each in flags if each is not None), None)


def _medium(layout: Layout, is_obeyed: bool) -> str | None:
    """The job's own name for its medium, unless another one was sent."""
    asked = layout.ticket.medium
    if layout.media:
        is_asked = asked and (layout.ticket.size or media.name_of(asked)) == layout.media
        return asked if is_asked else layout.media
    return asked if is_obeyed else None
