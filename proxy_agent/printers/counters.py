"""Over which stretches of time a printer's life counter can be believed, and how far it rose."""

from collections.abc import Iterable
from typing import NamedTuple

_WRAP = 2**32
# A Counter32 that has wrapped was within this of its end, and is within this of its start.
_NEAR_WRAP = 10_000_000
# Some printers save their counter only every ten pages, so a power cut takes it back that far.
_UNSAVED = 10


class Reading(NamedTuple):
    """The counter had this value at every poll from `first_at` to `last_at`."""

    first_at: float
    last_at: float
    value: int
    unit: int | None


class Stretch(NamedTuple):
    since: float
    until: float
    rise: int
    unit: int | None


def stretches(readings: Iterable[Reading]) -> list[Stretch]:
    """Oldest first. One ends at a reset: what was printed around that is in none of them."""
    found: list[Stretch] = []
    last = None
    for reading in _without_glitches(list(readings)):
        rise = (reading.value - last.value) % _WRAP if last else 0
        if (
            last
            and reading.unit == last.unit
            and (reading.value >= last.value or rise < _NEAR_WRAP)
        ):
            found[-1] = found[-1]._replace(
                until=max(found[-1].until, reading.last_at), rise=found[-1].rise + rise
            )
        else:
            found.append(Stretch(reading.first_at, reading.last_at, 0, reading.unit))
        last = reading
    return found


def _without_glitches(readings: list[Reading]) -> list[Reading]:
    """A printer that is starting up may answer 0, and then carry on where it was."""
    kept: list[Reading] = []
    for reading, following in zip(readings, [*readings[1:], None], strict=False):
        before = kept[-1].value if kept else reading.value
        has_fallen = reading.value < before - _UNSAVED
        # Without an earlier one, a 0 cannot be told from such an answer.
        is_doubtful = not kept and not reading.value and following and following.value > 1000
        if not (is_doubtful or (has_fallen and following and following.value >= before)):
            kept.append(reading)
    return kept
