"""How many days a supply will last: its level, over its rate of use since it was last replaced.

The rate is the fall since the first reading of this cartridge, over all the time since then.
There is no estimate until that is a day, and a fall of three points.
"""

from collections.abc import Sequence
from typing import NamedTuple

from proxy_agent.jobs.queues import Supply

_DAY = 86_400
# In points of percent. A level that rises by less than a replacement's is only wobbling.
_LEAST_FALL, _LEAST_RISE = 3, 5
# Many printers give levels only in steps. The first size is the usual one.
_STEP, *_LARGER_STEPS = 10, 20, 25
# A level that comes back within so many seconds was never gone. A rise has longer, because a new
# cartridge would have been seen to fall through the levels between.
_GLITCH_SECONDS, _FALSE_RISE_SECONDS = 3600, 3 * _DAY


class Level(NamedTuple):
    """A supply had this level, or a wobble above it, from `first_at` to `last_at`."""

    first_at: float
    last_at: float
    percent: float


# Oldest first. Each is lower than the one before, unless the supply was replaced between them.
Levels = tuple[Level, ...]


def percent_of(supply: Supply) -> float | None:
    """With its fraction, which matters to a small fall."""
    if supply.percent is None:
        return None
    return 100 * supply.level / supply.capacity if supply.capacity > 0 else supply.percent


def with_reading(levels: Levels, percent: float, read_at: float, now: float) -> Levels:
    """At most eight are kept: the first two and the last two of the last two cartridges."""
    if levels and levels[-1].last_at > now:  # The clock has been set back.
        levels = tuple(
            each._replace(last_at=min(each.last_at, read_at))
            for each in levels
            if each.first_at <= read_at
        )
    # Printers say 0 of a cartridge that they cannot reach, so that tells nothing of its use.
    if percent <= 0 or (levels and read_at < levels[-1].last_at):
        return levels
    if _is_back(levels, percent, read_at):
        levels = levels[:-1]
    if levels and _is_wobble(levels, percent):
        return (*levels[:-1], levels[-1]._replace(last_at=read_at))
    cartridges = _cartridges((*levels, Level(read_at, read_at, percent)))[-2:]
    return tuple(level for each in cartridges for level in (*each[:2], *each[2:][-2:]))


def estimate(levels: Levels, percent: float, now: float) -> int | None:
    """In whole days. 0 is less than one."""
    own = _cartridges(levels)[-1] if levels else []
    if len(own) < 2:
        return None
    first, last = own[0], own[-1]
    fall, elapsed = first.percent - last.percent, now - first.first_at
    if elapsed < _DAY or fall < _LEAST_FALL:
        return None
    # The first reading may have been just above a step, so one early step is no measure of use.
    is_one_step = len(own) == 2 and fall in (_STEP, *_LARGER_STEPS)
    if is_one_step and last.first_at - first.first_at < _DAY:
        return None
    if percent <= 0:
        return 0 if last.percent <= _STEP else None
    days = min(percent, last.percent) * elapsed / fall / _DAY
    return round(days) if days >= 1 else 0


def _is_back(levels: Levels, percent: float, read_at: float) -> bool:
    """Whether the last level was false, as that of a printer that is starting up."""
    if len(levels) < 2:
        return False
    before, last = levels[-2:]
    away, change = read_at - before.last_at, percent - before.percent
    if abs(percent - last.percent) < _LEAST_RISE:
        return False
    if last.percent > before.percent:
        return away < _FALSE_RISE_SECONDS and change < _LEAST_FALL
    return away < _GLITCH_SECONDS and abs(change) < _LEAST_FALL


def _is_wobble(levels: Levels, percent: float) -> bool:
    rise = percent - levels[-1].percent
    has_steps = len(levels) > 1 and not any(each.percent % _STEP for each in levels)
    return 0 <= rise < _LEAST_RISE or (has_steps and rise == _STEP and percent < 100)


def _cartridges(levels: Sequence[Level]) -> list[list[Level]]:
    found: list[list[Level]] = []
    for level in levels:
        if not found or level.percent > found[-1][-1].percent:
            found.append([])
        found[-1].append(level)
    return found
