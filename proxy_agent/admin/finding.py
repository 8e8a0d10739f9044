"""What `doctor` says of one check."""

from typing import NamedTuple


class Finding(NamedTuple):
    """`passed` is None for what could not be checked, or is only worth knowing."""

    passed: bool | None
    text: str
    mend: str = ""
