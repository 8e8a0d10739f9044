"""An IPP printer's numbers for the jobs of one run, as ranges such as "7-9".

A printer that cannot make copies gets a job for each, which may be more than an event has items.
"""

from cups_backend.formats.events import MAX_COUNT, MAX_ITEMS

MAX_JOBS = 1000
# In place of ranges that do not fit an event.
TOO_MANY = ("too many",)


def encode(numbers: list[int]) -> tuple[str, ...]:
    ranges: list[list[int]] = []
    for number in numbers:
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    fits = len(ranges) <= MAX_ITEMS and len(numbers) <= MAX_JOBS
    return tuple(f"{first}-{last}" for first, last in ranges) if fits else TOO_MANY


def decode(ranges: tuple[str, ...]) -> list[int] | None:
    """None if they are malformed or too many."""
    numbers: list[int] = []
    for text in ranges:
        first, _, last = text.partition("-")
        if not (text.isascii() and first.isdigit() and last.isdigit()):
            return None
        room = MAX_JOBS - len(numbers)
        if not 0 < int(first) <= int(last) <= min(MAX_COUNT, int(first) + room - 1):
            return None
        numbers += range(int(first), int(last) + 1)
    return numbers
