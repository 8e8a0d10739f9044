"""Where in a job its n-th impression falls (RFC 2707 §3.4)."""

from collections.abc import Sequence

from proxy_agent.common.rfc2707 import Collation
from proxy_agent.jobs.model import Position


def position(
    completed: int, documents: Sequence[int], copies: int, collation: Collation
) -> Position | None:
    """For one-sided printing. `documents` holds the impressions in one copy of each."""
    if completed == 0:
        return Position(0, 0, 0)
    if completed > sum(documents) * copies:
        return None
    before = completed - 1
    if collation == Collation.collatedDocuments:
        copy, before = divmod(before, sum(documents))
        document, impression = _locate(before, documents)
    else:
        document, before = _locate(before, [size * copies for size in documents])
        if collation == Collation.uncollatedDocuments:
            copy, impression = divmod(before, documents[document])
        else:
            impression, copy = divmod(before, copies)
    return Position(impression + 1, copy + 1, document + 1)


def _locate(offset: int, sizes: Sequence[int]) -> tuple[int, int]:
    part = 0
    while offset >= sizes[part]:
        offset -= sizes[part]
        part += 1
    return part, offset
