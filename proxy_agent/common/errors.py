"""The one exception that reaches the user, as a line of text."""


class JobmonError(Exception):
    """Something that the user can mend. The message names the cause."""
