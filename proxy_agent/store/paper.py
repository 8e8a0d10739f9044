"""A job's kinds of page in the ledger's columns.

`paper` has them all, as JSON. Reading that for each of a million records would be too slow, and
most jobs have one size and one number of sides. So `color_impressions` and `color_sheets`, with the
job's own totals, size and sides, describe such a job in full. Any other job is marked `varied`.
"""

from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from proxy_agent.jobs.model import Frozen, Paper, impressions_in_color
from proxy_agent.jobs.readings import total

# The order of each kind's values in the JSON.
FIELDS = ("media", "color", "sides", "impressions", "sheets")


class Figures(Frozen, frozen=True):
    """What a job used. `media` and `sides` are those of the job as a whole."""

    impressions: int | None = None
    sheets: int | None = None
    media: str | None = None
    sides: int | None = None
    paper: tuple[Paper, ...] | None = None

    @property
    def color_impressions(self) -> int | None:
        return impressions_in_color(self.paper)

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Figures":
        """From a row of the ledger."""
        totals = (record[name] for name in ("impressions", "sheets", "media", "sides"))
        return cls(*totals, paper=decode(record["paper"]))  # type: ignore[misc]

    def columns(self) -> dict[str, Any]:
        kinds = self.paper
        if kinds and len(kinds) == 1 and kinds[0].sheets is None:
            kinds = (replace(kinds[0], sheets=self.sheets),)
        color_sheets = [kind.sheets for kind in kinds or () if kind.color]
        return {
            "impressions": self.impressions,
            "sheets": self.sheets,
            "media": self.media,
            "sides": self.sides,
            "color_impressions": self.color_impressions,
            "color_sheets": None if kinds is None else total(color_sheets),
            "varied": True if kinds and self._is_varied(kinds) else None,
            "paper": None if kinds is None else _encode(kinds),
        }

    def _is_varied(self, kinds: Sequence[Paper]) -> bool:
        colors = [kind.color for kind in kinds]
        sheets = [kind.sheets for kind in kinds]
        return (
            (len(kinds) > 1 and colors not in ([False, True], [True, False]))
            or any((kind.media, kind.sides) != (self.media, self.sides) for kind in kinds)
            or not all(kind.impressions for kind in kinds)
            or total(sheets) != self.sheets
            or (None in sheets and set(sheets) != {None})
        )


def decode(text: str | None) -> tuple[Paper, ...] | None:
    return None if text is None else tuple(Paper(*kind) for kind in msgspec.json.decode(text))


def _encode(kinds: Sequence[Paper]) -> str:
    rows = [[getattr(kind, name) for name in FIELDS] for kind in kinds]
    return msgspec.json.encode(rows).decode()
