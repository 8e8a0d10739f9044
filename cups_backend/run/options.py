"""The job's options for its events, also from a cupsd that does not escape spaces.

CUPS 2.4.17 to 2.4.19 have that fault, and so do some older versions with a distribution's
security patches. `job-account-id=Sales North` is then either one account, or an account and the
boolean option North. Only cupsd knows which, so in that case the backend asks it.
"""

import os

from cups_backend.formats import job_options
from cups_backend.formats.job_options import FREE_TEXTS, RECORDED_ATTRIBUTES, Version


def read_options(argv: list[str]) -> dict[str, str]:
    """A text that may have been split is left out if cupsd does not say what it was."""
    version = job_options.version_of(os.environ.get("SOFTWARE", ""))
    options = job_options.parse(argv[5], version)
    if not _may_be_split(argv[5], version):
        return options
    certain = {name: value for name, value in options.items() if name not in FREE_TEXTS}
    from cups_backend.run.cupsd_query import job_attributes

    try:
        return certain | job_options.recorded_attributes(job_attributes(argv[1], argv[2]), version)
    except (OSError, ValueError):
        return certain


def _may_be_split(text: str, version: Version) -> bool:
    words = job_options.split_as_written(text)
    names = [name.lower() for name, _ in words]
    texts = [at for at, name in enumerate(names) if name in FREE_TEXTS]
    if any(" " in words[at][1] for at in texts):
        return False  # this cupsd escapes spaces
    # A word without "=" reads as a boolean option, and a lone "=" ends the reading.
    following = (value for at in texts for _, value in words[at + 1 : at + 2])
    if any(value in ("true", "false") for value in following) or (texts and " =" in text):
        return True
    # A word with "=" leaves no trace, so only the version tells that it can be part of a text.
    has_account = any(name in names for name in job_options.ACCOUNTS)
    is_repeated = any(names.count(name) > 1 for name in RECORDED_ATTRIBUTES)
    return version in job_options.UNESCAPED_SPACES and (has_account or is_repeated)
