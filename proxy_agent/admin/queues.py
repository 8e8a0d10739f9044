"""Reads and changes queues' device URIs, without losing a password or a job."""

import contextlib
import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from cups_backend.formats import device_uri
from cups_backend.formats.events import as_text
from proxy_agent.admin import printers_conf, unsent
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Config, Cups
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups.client import CupsClient, CupsError
from proxy_agent.sources.cups.queue_info import WANTED, QueueInfo, info_of

# Seconds that cupsd gets beyond DirtyCleanInterval.
_SAVE_MARGIN = 10
# In a restart, there is a new cupsd within the first of these, and it answers within the second.
_RESTART_SECONDS, _START_SECONDS = 5.0, 30.0


def cupsd_is_stopped(config: Config) -> bool:
    """Certainly stopped, and not merely out of our reach."""
    if not config.cups.server.startswith("/"):
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            probe.connect(config.cups.server)
        except (FileNotFoundError, ConnectionRefusedError):
            return not _runs_from(config)
        except OSError:
            pass
    return False


def _runs_from(config: Config) -> bool:
    """Whether a cupsd that listens elsewhere uses this server_root."""
    for command in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            program, *arguments = os.fsdecode(command.read_bytes()).split("\0")
            if os.path.basename(program) == "cupsd":
                roots = [Path(each).parent for each in arguments if each.endswith(".conf")]
                if config.cups.server_root in (roots or [Cups.server_root]):
                    return True
    return False


def wrapped_queues(config: Config) -> dict[str, str]:
    """Their URIs by name, without passwords."""
    if cupsd_is_stopped(config):
        uris = {
            name: saved.uri for name, saved in printers_conf.read(config.cups.server_root).items()
        }
    else:
        uris = {queue.cups_name: queue.uri for queue in Queues(config).all()}
    return {n: device_uri.without_secrets(u) for n, u in uris.items() if device_uri.is_wrapped(u)}


def await_unwrapped(config: Config, say: Callable[[str], None]) -> None:
    """Until no queue would be wrapped after a crash of cupsd either."""
    root = config.cups.server_root
    delay, deadline = printers_conf.write_delay(root), None
    while not (wrapped := wrapped_queues(config)):
        if not any(device_uri.is_wrapped(saved.uri) for saved in printers_conf.read(root).values()):
            printers_conf.sync(root)
            return
        if not deadline:
            deadline = time.monotonic() + delay + _SAVE_MARGIN
            say(f"waiting for cupsd to save the unwrapped queues (up to {delay} s)")
        elif time.monotonic() > deadline:
            raise JobmonError(
                f"{root}/printers.conf still has wrapped queues, which a restart of cupsd could "
                "bring back; is its disk full, or cups.server_root wrong?"
            )
        time.sleep(0.25)
    names = ", ".join(map(as_text, wrapped))
    if deadline:
        raise JobmonError(
            f"cupsd ended before it saved, so these are wrapped again: {names}; try again"
        )
    raise JobmonError(f"still wrapped: {names}; run `jobmon unwrap --all` first")


class Queues:
    def __init__(self, config: Config) -> None:
        self._config = config
        with self._explained():
            self.client = CupsClient(config.cups.server, config.cups.server_root)

    def all(self) -> list[QueueInfo]:
        with self._explained():
            return [info_of(Attributes(queue)) for queue in self.client.queues(WANTED)]

    def cupsd_stays_stopped(self) -> bool:
        """Waits for a cupsd that is restarting to answer again."""
        started = time.monotonic()
        while (waited := time.monotonic() - started) < _START_SECONDS:
            with contextlib.suppress(JobmonError):
                self.all()
                return False
            if waited > _RESTART_SECONDS and cupsd_is_stopped(self._config):
                return True
            time.sleep(0.1)
        return False

    def await_change(self, name: str, busy_until: float, say: Callable[[str], None]) -> str:
        """Returns the whole URI, once a new one would cost neither a password nor a job.

        `busy_until` is the steady time after which a busy queue is an error.
        """
        root = self._config.cups.server_root
        delay = printers_conf.write_delay(root)
        saved_by = None
        said = set()
        while True:
            saved = printers_conf.read(root).get(name)
            queue, is_free = self._look(name, busy_until)
            is_saved = saved is not None and _is_current(saved, queue, delay)
            if saved and is_saved and is_free:
                return saved.uri
            saved_by = None if is_saved else saved_by or time.monotonic() + delay + _SAVE_MARGIN
            if saved_by and time.monotonic() > saved_by:
                raise JobmonError(
                    f"{root}/printers.conf lacks its present URI, so cups.server_root may be wrong"
                )
            cause = f"cupsd to save it (up to {delay} s)" if is_free else "its job to finish"
            if cause not in said:
                said.add(cause)
                say(f"{queue.name}: waiting for {cause}")
            time.sleep(0.1)

    def restore(self, name: str, uri: str, busy_until: float) -> None:
        """Wraps it again, with a whole URI that we know and need not read from printers.conf."""
        with self._explained():
            if device_uri.is_wrapped(self._one(name).uri):
                return
        while not self._look(name, busy_until)[1]:
            time.sleep(0.1)
        self.set_uri(name, uri)

    def set_uri(self, name: str, uri: str) -> None:
        """cupsd kills the queue's job, if it has one, and starts it again."""
        with self._explained():
            self.client.set_device_uri(name, uri)

    def enable(self, name: str) -> None:
        with self._explained():
            self.client.enable(name)

    def stopped_jobs(self) -> list[int]:
        with self._explained():
            return self.client.stopped_jobs()

    def waits_for_its_printer(self, queue: QueueInfo) -> bool:
        """It is busy with a job that has sent nothing."""
        if not queue.is_busy or not device_uri.is_wrapped(queue.uri):
            return False
        with self._explained():
            job = self.client.processing_job(queue.cups_name)
        return job is not None and unsent.has_sent_nothing(self._config, *job)

    def _look(self, name: str, busy_until: float) -> tuple[QueueInfo, bool]:
        """The queue, and whether its URI can be changed now."""
        with self._explained():
            queue = self._one(name)
        is_free = not queue.is_busy or self.waits_for_its_printer(queue)
        if not is_free and time.monotonic() > busy_until:
            raise JobmonError(
                "it is busy, and a new URI would kill its job; try again later, or cancel the job"
            )
        return queue, is_free

    def print(self, name: str, title: str, data: bytes, document_format: str) -> int:
        """One copy, one-sided, without banners. Returns the job's id."""
        with self._explained():
            return self.client.print(name, title, data, document_format)

    def _one(self, name: str) -> QueueInfo:
        values = self.client.queue(name, ["printer-name", *WANTED])
        if values is None:
            raise JobmonError("it has been deleted")
        return info_of(Attributes(values))

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except CupsError as error:
            # cupsd quotes a URI that it refuses.
            cause = " ".join(map(device_uri.without_secrets, str(error).split(" ")))
            raise JobmonError(f"cupsd at {self._config.cups.server}: {cause}") from None


def _is_current(saved: printers_conf.Saved, queue: QueueInfo, delay: int) -> bool:
    """Whether the file has the URI that cupsd has, although cupsd will not show the password."""
    if (
        device_uri.as_cups_shows(saved.uri) != queue.uri
        or 0 < saved.config_time < queue.config_time
    ):
        return False
    # Times are whole seconds, so a second change may hide in the second of the write.
    written_later = delay == 0 or saved.written_at >= queue.config_time + 1
    has_had_time = time.time() > queue.config_time + delay + 2
    return has_had_time or (saved.config_time == queue.config_time and written_later)
