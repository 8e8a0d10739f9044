"""Where a job's bytes are at each moment: all that `rescue` needs to finish the job."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cups_backend.run.child import Child


class Custody:
    """The backend is owed `pending`, then `held`, then the rest of `source`, then `trailer`."""

    def __init__(self) -> None:
        self.child: Child | None = None
        # -1 once it has ended. A file is read again for each of `copies` beyond the first.
        self.source = -1
        self.copies = 0
        # The source is the filters' pipe, and not a file.
        self.has_filters = False
        # Stamped but not yet written, and read but not yet stamped.
        self.pending = memoryview(b"")
        self.held: list[bytes] = []
        # Closes the JOB that we opened.
        self.trailer = b""
        # The printer has been asked for status; see `delivery`.
        self.framed = False
        self.stamped_copy = ""
        # Each SIGTERM, and whether the backend has had one.
        self.terminated: list[int] = []
        self.signalled = False
        # The exit status, once it no longer depends on the backend's.
        self.verdict: int | None = None
