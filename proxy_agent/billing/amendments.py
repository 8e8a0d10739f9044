"""A record as its corrections leave it, and the figures that a new correction leads to."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from msgspec.structs import replace

from proxy_agent.common.errors import JobmonError
from proxy_agent.jobs import page_kinds
from proxy_agent.jobs.model import Paper
from proxy_agent.jobs.readings import common, total
from proxy_agent.store.corrections import Correction
from proxy_agent.store.paper import Figures

T = TypeVar("T")

_COUNTS = ("impressions", "color_impressions", "sheets")
# What a corrected record has beyond the ledger's columns.
COLUMNS = (
    "corrected",
    "free",
    "corrected_by",
    "corrected_at",
    "correction_reason",
    *(f"original_{name}" for name in _COUNTS),
)


class Entry(NamedTuple):
    # The ledger's columns, as the agent recorded them.
    values: dict[str, Any]
    # Oldest first.
    corrections: Sequence[Correction]

    @property
    def figures(self) -> Figures:
        latest = self.corrections[-1].figures if self.corrections else None
        return latest or Figures.of(self.values)

    def corrected(self) -> dict[str, Any]:
        if not self.corrections:
            return self.values | dict.fromkeys(COLUMNS)
        last, original = self.corrections[-1], self.values
        changed = last.figures.columns() if last.figures else {}
        for name in ("impressions", "sheets"):
            if changed.get(name, original[name]) != original[name]:
                changed[f"{name}_source"] = "unknown" if changed[name] is None else "correction"
        return {
            **original,
            **changed,
            "corrected": not last.is_undo or None,
            "free": last.free or None,
            "corrected_by": last.made_by,
            "corrected_at": int(last.made_at),
            "correction_reason": last.reason,
            **{f"original_{name}": original[name] for name in _COUNTS},
        }


class Given(NamedTuple):
    """What an admin says of a job. The rest stays as it is, or follows from this."""

    impressions: int | None = None
    color_impressions: int | None = None
    sheets: int | None = None
    media: str | None = None
    sides: int | None = None


def changed(old: Figures, given: Given) -> Figures:
    """Raises JobmonError if the figures would contradict each other."""
    impressions = _either(given.impressions, old.impressions)
    media, sides = given.media or old.media, given.sides or old.sides
    if impressions is None:
        if given.color_impressions is not None:
            raise JobmonError("the job's impressions are unknown; give --impressions too")
        return Figures(None, _either(given.sheets, old.sheets), media, sides)
    kinds = [
        replace(kind, media=given.media or kind.media, sides=given.sides or kind.sides)
        for kind in old.paper or [Paper(media, None, sides, old.impressions or 0, old.sheets)]
    ]
    color = _either(given.color_impressions, _color_that_follows(old, impressions))
    sheets = given.sheets
    if sheets is None:
        is_same = impressions == old.impressions and given.sides in (None, old.sides)
        sheets = old.sheets if is_same else _sheets_that_follow(kinds, impressions)
    _check(impressions, color, sheets)
    if impressions == old.impressions and color in (0, impressions):
        kinds = list(page_kinds.merged(replace(kind, color=bool(color)) for kind in kinds))
    elif (impressions, color) != (old.impressions, old.color_impressions):
        counts = {None: impressions} if color is None else {False: impressions - color, True: color}
        kinds = [kind for key, count in counts.items() for kind in _recounted(kinds, key, count)]
    return Figures(impressions, sheets, media, sides, _with_sheets(kinds, sheets))


def made_again(corrections: Sequence[Correction], recorded: Figures) -> list[Correction]:
    """As if they had been made to these figures: some were made to another file's record."""
    found, figures = [], None
    for each in corrections:
        if each.is_undo:
            figures = None
        elif each.given:
            try:
                figures = changed(figures or recorded, Given(**each.given))
            except JobmonError:  # It contradicts this record, and the admin knew better.
                figures = each.figures
        found.append(each._replace(figures=figures))
    return found


def _either(value: T | None, otherwise: T | None) -> T | None:
    return otherwise if value is None else value


def _color_that_follows(old: Figures, impressions: int) -> int | None:
    if not impressions:
        return 0
    if not old.impressions:
        return None
    return impressions if old.color_impressions == old.impressions else old.color_impressions


def _sheets_that_follow(kinds: Sequence[Paper], impressions: int) -> int | None:
    sides = common([kind.sides for kind in kinds])
    if impressions <= 1:
        return impressions
    return -(-impressions // sides) if sides else None


def _check(impressions: int, color: int | None, sheets: int | None) -> None:
    if color is not None and color > impressions:
        raise JobmonError(
            f"{color} color impressions are more than the job's {impressions} impressions; "
            "give --impressions and --color-impressions that agree"
        )
    if sheets is not None and not sheets <= impressions <= 2 * sheets:
        raise JobmonError(
            f"{impressions} impressions cannot be on {sheets} sheets, since a sheet has one or "
            "two; give --impressions and --sheets that agree"
        )


def _recounted(kinds: Sequence[Paper], color: bool | None, count: int) -> list[Paper]:
    """The pages of one colour. If they were of several sizes, the size of the rest is unknown."""
    own = [kind for kind in kinds if color is not None and kind.color == color]
    if count == sum(kind.impressions for kind in own):
        return own
    like = own if count < sum(kind.impressions for kind in own) else kinds
    media, sides = common([kind.media for kind in like]), common([kind.sides for kind in like])
    return [Paper(media, color, sides, count)] if count else []


def _with_sheets(kinds: Sequence[Paper], sheets: int | None) -> tuple[Paper, ...]:
    """Unless the kinds' own sheets add up, they share the job's by their impressions."""
    kinds = [kind for kind in kinds if kind.impressions]
    if sheets is None:
        return tuple(replace(kind, sheets=None) for kind in kinds)
    if total([kind.sheets for kind in kinds]) == sheets:
        return tuple(kinds)
    shared, left = [], sum(kind.impressions for kind in kinds)
    for kind in kinds:
        share = -(-sheets * kind.impressions // left)
        shared.append(replace(kind, sheets=share))
        sheets, left = sheets - share, left - kind.impressions
    return tuple(shared)
