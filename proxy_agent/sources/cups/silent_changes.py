"""Finds the waiting jobs that have changed without a notification. No I/O.

cupsd sends none when a client replaces an option, as `lp -i N -n 5` does, nor when a held job gets
another document. So the waiting jobs' attributes are fetched in turn. They are compared as the
octets that cupsd sent, since decoding them all would take far longer.
"""

import itertools
import re
from collections.abc import Iterator

# cupsd does nothing else while it answers, so a batch has at most this many jobs.
BATCH = 400
# So many of them are the jobs that changed last, whose documents may still be arriving.
_RECENT = 40
# The others take turns, so that each is in one of this many batches.
_ROUND = 8

# The group's tag and the attribute that cupsd puts first.
_NEXT_JOB = b"\2\x21\0\x13number-of-documents\0\4"
_JOB_ID = re.compile(b"\x21\0\6job-id\0\4(....)", re.DOTALL)
_CLOCK = b"\x21\0\x13job-printer-up-time\0\4"


class SilentChanges:
    def __init__(self) -> None:
        # By job id, in the order in which the jobs were last read.
        self._digests: dict[int, int | None] = {}
        self._round: Iterator[int] = iter(())

    def watch(self, job_id: int, response: bytes) -> None:
        """`response` is cupsd's to Get-Job-Attributes."""
        self.forget(job_id)
        self._digests[job_id] = _digests(response).get(job_id)

    def forget(self, job_id: int) -> None:
        self._digests.pop(job_id, None)

    def next_batch(self) -> list[int]:
        recent = list(itertools.islice(reversed(self._digests), _RECENT))
        needed, most = -(-len(self._digests) // _ROUND), BATCH - _RECENT
        # With too many jobs for a quick round, a server's time is better spent on printing them.
        size = needed if needed <= most else max(most * most // needed, _RECENT)
        turn = list(itertools.islice(self._round, size))
        if len(turn) < size:
            self._round = iter(sorted(self._digests))
            turn += itertools.islice(self._round, size - len(turn))
        return [each for each in dict.fromkeys(recent + turn) if each in self._digests]

    def changed(self, batch: list[int], response: bytes | None) -> list[int]:
        """`response` is cupsd's to Get-Jobs for these ids; None if one of them is gone."""
        if response is None:
            return batch
        found = _digests(response)
        return [each for each in batch if each in found and found[each] != self._digests[each]]


def _digests(response: bytes) -> dict[int, int]:
    """A job whose attributes cannot be told from the others' is left out."""
    found = {}
    for group in response[:-1].split(_NEXT_JOB)[1:]:
        before, _, after = group.partition(_CLOCK)
        if ids := _JOB_ID.findall(group):
            # cupsd's own id follows any that the client has sent.
            found[int.from_bytes(ids[-1])] = hash((before, after[4:]))
    return found
