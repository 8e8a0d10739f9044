"""The event file format, shared by the backend and the agent.

An event is a JSON object that holds all that is known of one run of the backend. The one with
the highest `sequence` therefore makes the others redundant, whatever order they arrive in.
The one exception is `reading`, which comes from another process, in an event of its own.
Readers ignore fields that they do not know and default those that are missing, so a field can be
added without a new VERSION.
"""

VERSION = 1
SUFFIX = ".event"
# While a file of this name lies beside the event directory, no job's data is counted.
NO_READING = "no-reading"
# While this one does, none is drawn.
NO_RENDERING = "no-rendering"
# And while this one does, no event has a title.
NO_TITLES = "no-titles"
# Seconds that counting may go on for once the job has been sent.
COUNTING_SECONDS = 60
# How a reading's doubt starts when the cause is ours. The counter has no log but the agent's.
READER_FAULT = "a fault in the reader"
MAX_SIZE = 256 * 1024
MAX_TEXT = 255
MAX_ITEMS = 32
MAX_COUNT = 2**31 - 1
MAX_OCTETS = 2**53
MAX_TIME = 2**33

STARTED, STAMPED, PROGRESS, FINISHED = KINDS = ("started", "stamped", "progress", "finished")

# What the printer last said of the job. "" means that it has said nothing.
PRINTING, STOPPED, COMPLETED, CANCELED, ABORTED = DEVICE_STATES = (
    "printing",
    "stopped",
    "completed",
    "canceled",
    "aborted",
)
FINAL_STATES = (COMPLETED, CANCELED, ABORTED)
# An IPP printer's job-state-reasons for a document that it cannot print.
UNPRINTABLE = (
    "compression-error",
    "digital-signature-did-not-verify",
    "digital-signature-type-not-supported",
    "document-access-error",
    "document-format-error",
    "document-format-not-supported",
    "document-password-error",
    "document-permission-error",
    "document-security-error",
    "document-unprintable",
    "document-unprintable-error",
    "unsupported-compression",
    "unsupported-document-format",
)
# The order of copies: each copy whole, or each sheet repeated.
COLLATED, UNCOLLATED = "collated", "uncollated"
# In a reading: the data has this setting, in words or numbers whose meaning is the printer's.
UNCLEAR = "unclear"
# In a count, a size or a status: nobody has given one.
ABSENT = -1

# CUPS's backend exit codes.
OK, FAILED, AUTH_REQUIRED, STOP, CANCEL, RETRY = 0, 1, 2, 4, 5, 6

Fields = dict[str, object]

_COUNTS = ("backend_impressions", "backend_total", "device_impressions", "device_sheets")


class Event:
    """A value. Not a dataclass: importing that module would double the backend's start-up time."""

    kind = STARTED
    run = ""
    # The same for the runs that one start of the job makes, and for no others.
    attempt = ""
    run_started = 0.0
    sequence = 0
    time = 0.0

    job_id = 0
    printer = ""
    printer_class = ""
    # The scheme of the backend that speaks to the printer.
    backend = ""
    user = ""
    title = ""
    copies = 1
    content_type = ""
    locale = ""
    options: dict[str, str] = {}  # noqa: RUF012 (never changed)
    # The size of the files that cupsd named; ABSENT for a job that came through a pipe.
    file_octets = ABSENT

    stamp = ""
    client_ids: tuple[str, ...] = ()
    pjl_attributes: dict[str, str] = {}  # noqa: RUF012
    # The names that the job has in its own data, which a printer may list it under.
    sent_names: tuple[str, ...] = ()
    # In place of the title and those names, where no title may be stored.
    name_digests: tuple[str, ...] = ()
    # `jobmon forget` has been through it.
    anonymous = False
    # How many separate jobs the printer sees in one pass over the data.
    pjl_jobs = 0

    # The backend has logged that it is connecting, so it has sent nothing.
    connecting = False
    # A network backend has yet to log that its printer has taken the connection, or answered on it.
    unreached = False
    octets_sent = 0
    input_ended = False
    # The printer has taken the last byte of every document that the run has begun to send.
    all_sent = False
    # The real backend has been seen not to have read a byte of the job.
    unread = False
    # The IPP printer refused every document that it was offered, or the job before that.
    refused = False
    # Impressions by the real backend's PAGE: lines, its placeholder left out.
    backend_impressions = ABSENT
    # A PAGE: total that the backend took from the printer: its sheets, or its life counter's rise.
    backend_total = ABSENT
    # The copies in all, and the sides, of the jobs that an IPP printer took.
    ipp_copies = ABSENT
    ipp_sides = ""
    # Their print-color-mode, and their size by a PWG name.
    ipp_color = ""
    ipp_media = ""
    # COLLATED or UNCOLLATED, if it got several copies and their order is known.
    ipp_order = ""
    # The printer's pages may not be the data's times `ipp_copies`: it was asked to rearrange
    # them, or the copies are not known.
    ipp_alters = False

    # A process is counting the data, and will write an event with `sequence` 0 and a `reading`.
    counting = False
    reading: dict[str, str] = {}  # noqa: RUF012

    # "pjl" or "ipp" when the printer is being asked.
    tracking = ""
    # An IPP printer's own number for the job; for the last, if it got one for each copy.
    device_job = ABSENT
    device_state = ""
    device_reasons: tuple[str, ...] = ()
    device_message = ""
    device_impressions = ABSENT
    device_sheets = ABSENT
    # An IPP printer's job-state-reasons, for a job that it has ended or holds.
    device_job_reasons: tuple[str, ...] = ()
    # The printer has all of the job, and holds it for a PIN or a release.
    device_holds = False
    # If it has held any job of this run: its numbers for all of them, as `job_numbers` writes them,
    # and digests of the names and owners that it listed them under.
    device_jobs: tuple[str, ...] = ()
    device_digests: tuple[str, ...] = ()
    # The job turned the printer's status messages off before some of its pages.
    silenced = False
    # The printer no longer had the job when it was last asked.
    device_forgot = False
    # The "printer" is another CUPS server.
    relayed = False

    exit_status = ABSENT
    # SIGTERM came: a cancel, hold, move or disable, which a backend cannot tell apart.
    terminated = False
    # cupsd died during the run, so it never learned the outcome.
    orphaned = False

    def __init__(self, **fields: object) -> None:
        for name, value in fields.items():
            if value != DEFAULTS[name]:
                self.__dict__[name] = value

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an event cannot be changed")

    def replace(self, **changes: object) -> "Event":
        return Event(**(vars(self) | changes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Event) and vars(self) == vars(other)

    def __repr__(self) -> str:
        return f"Event({vars(self)})"


DEFAULTS: Fields = {
    name: value for name, value in vars(Event).items() if name[0] != "_" and not callable(value)
}


def count(text: str) -> int:
    """A count as a printer or a backend wrote it; ABSENT for anything else."""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else ABSENT


def is_monochrome(mode: str) -> bool:
    """For a print-color-mode, which has several kinds of each of these."""
    return mode.endswith(("monochrome", "bi-level"))


def file_name(event: Event) -> str:
    """Names sort in order of time, and tell the agent the job before it has read the file."""
    started = int(event.run_started * 1e6)
    return f"{started:017d}-{event.job_id}-{event.run}-{event.sequence:08d}{SUFFIX}"


def job_id_of(name: str) -> int:
    return count([*name.split("-"), ""][1])


def encode(event: Event) -> bytes:
    too_large = {name: ABSENT for name in _COUNTS if getattr(event, name) > MAX_COUNT}
    return _json({"version": VERSION, **DEFAULTS, **vars(event), **too_large}).encode("ascii")


def decode(data: bytes) -> Event:
    """Read an event that anyone may have written; ValueError says what is wrong."""
    import json

    if len(data) > MAX_SIZE:
        raise ValueError(f"it is larger than {MAX_SIZE} bytes")
    try:
        fields = json.loads(data)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ValueError:
        raise ValueError("it is not JSON") from None
    return from_fields(fields)


def from_fields(fields: object) -> Event:
    if not isinstance(fields, dict):
        raise ValueError("it is not a JSON object")
    if fields.get("version") != VERSION:
        raise ValueError(f"its version is not {VERSION}")
    known = {name: value for name, value in fields.items() if name in DEFAULTS}
    for name, value in known.items():
        known[name] = value = tuple(value) if isinstance(value, list) else value
        if not _is_like(value, DEFAULTS[name]):
            raise ValueError(f"its {name} has a wrong type or size")
    event = Event(**known)
    if event.kind not in KINDS or event.device_state not in ("", *DEVICE_STATES):
        raise ValueError("its kind or device_state is unknown")
    if not (event.run and event.printer and 0 < event.job_id <= MAX_COUNT):
        raise ValueError("it names no run, printer or job")
    counts = (getattr(event, name) for name in (*_COUNTS, "ipp_copies", "copies", "device_job"))
    if max(counts) > MAX_COUNT or event.copies < 1:
        raise ValueError("one of its counts is out of range")
    if not (0 < event.run_started < MAX_TIME and 0 < event.time < MAX_TIME):
        raise ValueError("one of its times is out of range")
    return event


def _is_like(value: object, default: object) -> bool:
    if isinstance(value, bool) or isinstance(default, bool):
        return type(value) is type(default)
    if isinstance(value, int | float):
        return isinstance(default, float | type(value)) and ABSENT <= value <= MAX_OCTETS
    if type(value) is not type(default):
        return False
    if isinstance(value, dict):
        return _is_like(tuple(value), ()) and _is_like(tuple(value.values()), ())
    if isinstance(value, tuple):
        return len(value) <= MAX_ITEMS and all(_is_like(item, "") for item in value)
    return isinstance(value, str) and len(value) <= MAX_TEXT and value == as_text(value)


def as_text(value: str) -> str:
    """Valid Unicode of bounded length. Octets that are not UTF-8 are read as Latin-1."""
    if not value.isascii():
        value = "".join(
            chr(ord(char) & 0xFF) if "\ud800" <= char <= "\udfff" else char for char in value
        )
    return value[:MAX_TEXT]


def _json(value: object) -> str:
    """Written out here because importing json, and re with it, costs each job 5 ms."""
    if isinstance(value, str):
        from _json import encode_basestring_ascii

        return encode_basestring_ascii(as_text(value))
    if isinstance(value, dict):
        return "{" + ",".join(f"{_json(key)}:{_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return "[" + ",".join(_json(item) for item in value[:MAX_ITEMS]) + "]"
    return repr(value).lower()
