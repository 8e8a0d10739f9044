"""Over which stretches of time a printer's life counter can be believed, and how far it rose."""

from collections.abc import Iterable
from typing import NamedTuple

_WRAP = 2**32
# Between two readings. More than this is a reset or another counter, and less may be a wrap.
_LARGEST_RISE = 10_000_000
# Some printers save their counter only every ten pages, so a power cut takes it back that far.
_UNSAVED = 10
_MAX_GLITCHES = 3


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
        if last and reading.unit == last.unit and rise < _LARGEST_RISE:
            found[-1] = found[-1]._replace(
                until=max(found[-1].until, reading.last_at), rise=found[-1].rise + rise
            )
        else:
            found.append(Stretch(reading.first_at, reading.last_at, 0, reading.unit))
        last = reading
    return found


def _without_glitches(readings: list[Reading]) -> list[Reading]:
    """A printer that is starting up may answer anything, and then carry on where it was."""
    kept: list[Reading] = []
    for position, reading in enumerate(readings):
        ahead = readings[position + 1 : position + _MAX_GLITCHES + 1]
        if reading.value <= _UNSAVED:
            ahead = [each for each in ahead if each.value > _UNSAVED]
        following = ahead[0].value if ahead else -1
        before = kept[-1].value if kept else reading.value
        is_off = not before - _UNSAVED <= reading.value < before + _LARGEST_RISE
        # Without an earlier one, a 0 cannot be told from such an answer.
        is_doubtful = not kept and not reading.value and following > 1000
        if not (is_doubtful or (is_off and before <= following < before + _LARGEST_RISE)):
            kept.append(reading)
    return kept
