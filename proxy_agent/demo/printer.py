"""A simulated printer's insides: a PJL interpreter, an engine that takes time, and its mishaps.

It has a parser of its own, so that it does not share a mistake with the backend.
"""

import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from proxy_agent.common.rfc2707 import State

# A PJL command, a PostScript page or ID, or a page of a PDF file.
_TOKEN = re.compile(
    rb"(?:(?<=12345X)|(?<=[\r\n]))(@PJL[^\r\n\x1b]*|%%Page: [^\r\n]*|%%JMPJobSubmissionId:[^\r\n]*)"
    rb"[\r\n]|(/Type ?/Page)[^s]",
    re.IGNORECASE,
)
_LOOKBACK = 4096


@dataclass
class Behaviour:
    """Each `…_after` is the number of the page after which it happens, in every job."""

    page_seconds: float = 0.0
    paper_out_after: int | None = None
    cancel_after: int | None = None
    abort_after: int | None = None
    silent_after: int | None = None
    drop_after: int | None = None
    # Never answers PJL.
    mute: bool = False
    # Takes the whole job, hangs up, and prints afterwards.
    spools: bool = False
    # For languages that it cannot read: the pages in each ENTER LANGUAGE.
    pages_per_document: int = 0
    jam_after: int | None = None
    # The percent that is left of each toner, which it reports over IPP.
    toners: dict[str, int] = field(default_factory=dict)


class Mishap(NamedTuple):
    """What stops a printer until someone comes, as IPP, PJL and its panel put it."""

    keyword: str
    code: int
    panel: str


PAPER_OUT = Mishap("media-empty", 41213, "LOAD TRAY 2 A4")
JAM = Mishap("media-jam", 42000, "PAPER JAM IN FUSER")


@dataclass
class PrintedJob:
    number: int
    name: str = ""
    owner: str = ""
    data: bytearray = field(default_factory=bytearray)
    submission_ids: list[str] = field(default_factory=list)
    state: State = State.pending
    impressions: int = 0


class Dropped(Exception):
    """The printer hangs up."""


class Printer:
    def __init__(self, behaviour: Behaviour | None = None) -> None:
        self.behaviour = behaviour or Behaviour()
        self.interpreter = Interpreter
        self.jobs: list[PrintedJob] = []
        self.mishap: Mishap | None = None
        self.silent = False
        self.listeners: list[Callable[[PrintedJob], None]] = []
        self.switched_off = threading.Event()
        self._refilled = threading.Event()
        self._engine = threading.Lock()
        self._numbering = threading.Lock()

    @property
    def out_of_paper(self) -> bool:
        return self.mishap == PAPER_OUT

    def refill(self) -> None:
        """Also clears a jam."""
        self._refilled.set()

    def switch_off(self) -> None:
        self.switched_off.set()
        self.refill()

    def new_job(self, name: str = "", owner: str = "") -> PrintedJob:
        with self._numbering:
            self.jobs.append(PrintedJob(len(self.jobs) + 1, name, owner))
            return self.jobs[-1]

    def print(
        self,
        job: PrintedJob,
        chunks: Iterable[bytes],
        reply: Callable[[bytes], None] = lambda data: None,
    ) -> None:
        """Returns when the last page is out."""
        with self._engine:
            interpreter = self.interpreter(self, job, reply)
            position = 0
            try:
                for chunk in chunks:
                    job.data += chunk
                    for token in list(_TOKEN.finditer(job.data, position)):
                        if token[1] or job.data.startswith(b"%PDF"):
                            interpreter.execute((token[1] or token[2]).decode("latin-1"))
                        position = token.end()
                    position = max(position, len(job.data) - _LOOKBACK)
            except Dropped:
                self.set_state(job, State.aborted)
            self.set_state(job, State.completed)

    def print_later(self, job: PrintedJob, data: bytes) -> None:
        threading.Thread(target=self.print, args=(job, [data]), daemon=True).start()

    def set_state(self, job: PrintedJob, state: State) -> None:
        if not job.state.is_final:
            job.state = state
        for listener in self.listeners:
            listener(job)

    def wait_for_help(self, job: PrintedJob, mishap: Mishap) -> None:
        self.mishap = mishap
        self.set_state(job, State.processingStopped)
        if not self.switched_off.is_set():
            self._refilled.wait()
        self._refilled.clear()
        self.mishap = None
        self.set_state(job, State.processing)


class Interpreter:
    """Follows HP's manual: END carries the EOJ's name, and PAGE counts from the last JOB or EOJ."""

    def __init__(self, printer: Printer, job: PrintedJob, reply: Callable[[bytes], None]) -> None:
        self._printer = printer
        self._job = job
        self._reply = reply
        self._enabled: set[str] = set()
        self._open: list[tuple[str, int]] = []
        self._page = 0

    def execute(self, line: str) -> None:
        upper = line.upper()
        if found := re.search(r'(?i)SUBMISSIONID\s*(?:=\s*"|:\()(.*?)[")]', line):
            self._job.submission_ids.append(found[1])
        if not upper.startswith("@PJL"):
            if not found:
                self._print_page()
            return
        verb, *rest = upper[4:].replace("=", " ").split() or [""]
        named = re.search(r'(?i)NAME\s*=\s*"(.*?)"', line)
        name = named[1] if named else ""
        label = [f'NAME="{name}"'] if name else []
        if verb == "ECHO":
            self._send(line[5:])
        elif verb == "USTATUS" and rest[1:] == ["ON"]:
            self._enabled.add(rest[0])
        elif verb == "INFO" and rest == ["STATUS"]:
            self._send("INFO STATUS", "CODE=40000", 'DISPLAY="Sleep mode on"', "ONLINE=TRUE")
        elif verb == "SET" and rest[:1] == ["USERNAME"]:
            self._job.owner = name
        elif verb == "JOB":
            self._open.append((name, self._job.impressions))
            self._job.name, self._page = name or self._job.name, 0
            self._status("JOB", "START", *label)
        elif verb == "EOJ" and self._open:
            self._page = 0
            self._status(
                "JOB", "END", *label, f"PAGES={self._job.impressions - self._open.pop()[1]}"
            )
        elif verb == "ENTER":
            for _ in range(self._printer.behaviour.pages_per_document):
                self._print_page()

    def _print_page(self) -> None:
        printer, job, behaviour = self._printer, self._job, self._printer.behaviour
        if job.state.is_final:
            return
        printer.set_state(job, State.processing)
        if job.impressions == behaviour.silent_after:
            printer.silent = True
            printer.switched_off.wait()
        if job.impressions == behaviour.drop_after or printer.switched_off.is_set():
            raise Dropped
        if job.impressions in (behaviour.cancel_after, behaviour.abort_after):
            by_user = job.impressions == behaviour.cancel_after
            printer.set_state(job, State.canceled if by_user else State.aborted)
            label = [f'NAME="{name}"' for name, _ in self._open[:1]]
            result = "USER_CANCELED" if by_user else "RESOURCE_CANCELED"
            self._status("JOB", "CANCELED", *label, f"RESULT={result}")
            return
        if job.impressions in (behaviour.paper_out_after, behaviour.jam_after):
            mishap = JAM if job.impressions == behaviour.jam_after else PAPER_OUT
            panel = f'DISPLAY="{mishap.panel}"'
            self._status("DEVICE", f"CODE={mishap.code}", panel, "ONLINE=FALSE")
            printer.wait_for_help(job, mishap)
            self._status("DEVICE", "CODE=10023", 'DISPLAY="PRINTING"', "ONLINE=TRUE")
        printer.switched_off.wait(behaviour.page_seconds)
        if not job.state.is_final:
            job.impressions += 1
            self._page += 1
            printer.set_state(job, State.processing)
            self._status("PAGE", str(self._page))

    def _status(self, kind: str, *lines: str) -> None:
        if kind in self._enabled:
            self._send(f"USTATUS {kind}", *lines)

    def _send(self, *lines: str) -> None:
        if not self._printer.behaviour.mute:
            self._reply(("@PJL " + "\r\n".join(lines) + "\r\n\f").encode("latin-1"))
