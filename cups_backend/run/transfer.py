"""The state of a job's transfer to the real backend: all that `rescue` needs to finish it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cups_backend.run.child import Child


class Transfer:
    """The backend has yet to get `pending`, `held`, the rest of `source` and `trailer`, in turn."""

    def __init__(self) -> None:
        self.child: Child | None = None
        # The descriptor from which the job is read; -1 once it has ended.
        self.source = -1
        # How often a file is still to be read, this time included. 0 for a pipe.
        self.copies = 0
        # The source is the filters' pipe, and not a file.
        self.has_filters = False
        # Bytes that have been stamped, but not yet written.
        self.pending = memoryview(b"")
        # Bytes that have been read, but not yet stamped.
        self.held: list[bytes] = []
        # The PJL that closes the JOB that we opened.
        self.trailer = b""
        # The job is inside our JOB and EOJ, and asks the printer for status; see `delivery`.
        self.framed = False
        # The path of the temporary file that the backend prints in place of the spool file.
        self.file_copy = ""
        # One entry for each SIGTERM that we have had.
        self.terminated: list[int] = []
        # SIGTERM has been passed on to the backend.
        self.signalled = False
        # Our exit status, once it no longer depends on the backend's.
        self.final_status: int | None = None
