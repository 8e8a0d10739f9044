"""The one exception that reaches the user, as a line of text."""


class JobmonError(Exception):
    """Something that the user can mend. The message names the cause."""


def with_hint(error: OSError) -> str:
    """For the configuration file and the ledger."""
    hint = "; use sudo, or join the group jobmon" if isinstance(error, PermissionError) else ""
    return f"{error.strerror}{hint}"
