"""What a reader must know, beyond its figures, not to be misled by a report. Whole sentences."""

from collections.abc import Collection, Iterator, Mapping

MIXED_JOBS = "A job with several kinds of page is in the line of each. The total has it once."
_NAMES_SHOWN = 5


def jobs(count: int) -> str:
    return f"{count} job{'s' * (count != 1)}"


def of_unpriced(reasons: Mapping[str, int]) -> Iterator[str]:
    for reason, count in reasons.items():
        yield f"{jobs(count)} {'is' if count == 1 else 'are'} unpriced because {reason}."


def of_mode(count: int) -> Iterator[str]:
    if count:
        yield f"{jobs(count)} {_was(count)} priced by color mode, as the pages were not read."


def of_remarks(remarks: Mapping[str, int], corrected: int) -> Iterator[str]:
    if count := remarks["forwarded_jobs"]:
        yield (
            f"{jobs(count)} {_was(count)} forwarded to another queue of the same server. "
            "The paper and the cost count only there."
        )
    if count := remarks["paperless_jobs"]:
        pages = remarks["paperless_impressions"]
        included = f" with {pages} of the impressions" if pages else ""
        yield (
            f"{jobs(count)}{included} made a file or a fax. That adds no sheets, and costs nothing "
            "unless a price names the queue."
        )
    if corrected:
        yield f"{jobs(corrected)} {_was(corrected)} corrected, and the corrected figures count."


def of_directory(unanswered: Collection[str]) -> Iterator[str]:
    """A warning."""
    if count := len(unanswered):
        names = ", ".join(sorted(unanswered)[:_NAMES_SHOWN])
        more = f" and {count - _NAMES_SHOWN} more" * (count > _NAMES_SHOWN)
        yield (
            f"The system's directory did not give the groups of {names}{more}, so those of their "
            "jobs that have no recorded department are in none here."
        )


def _was(count: int) -> str:
    return "was" if count == 1 else "were"
