"""Reads and changes queues' device URIs, without losing a password or a job."""

import contextlib
import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from cups_backend.formats import device_uri
from proxy_agent.admin import printers_conf
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Config, Cups
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups_client import CupsClient, CupsError
from proxy_agent.sources.queue_info import WANTED, QueueInfo, info_of

_DEFAULT_WRITE_DELAY = 30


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


class Queues:
    def __init__(self, config: Config) -> None:
        self._config = config
        with self._explained():
            self.client = CupsClient(config.cups.server)

    def all(self) -> list[QueueInfo]:
        with self._explained():
            return [info_of(Attributes(queue)) for queue in self.client.queues(WANTED)]

    def change(
        self,
        name: str,
        convert: Callable[[str], str],
        busy_until: float,
        say: Callable[[str], None],
    ) -> None:
        """Waits for the queue to be idle, until the steady time `busy_until`."""
        root = self._config.cups.server_root
        words = printers_conf.directive(root / "cupsd.conf", "DirtyCleanInterval")
        delay = printers_conf.seconds(words[0]) if words else None
        delay = _DEFAULT_WRITE_DELAY if delay is None else delay
        saved_by = None
        said = set()
        while True:
            saved = printers_conf.read(root).get(name)
            with self._explained():
                queue = self._one(name)
                is_saved = saved is not None and _is_current(saved, queue, delay)
                if saved and is_saved and not queue.is_busy:
                    self.client.set_device_uri(name, convert(saved.uri))
                    return
            if queue.is_busy and time.monotonic() > busy_until:
                raise JobmonError("it is busy, and a new URI would kill its job; try again later")
            saved_by = None if is_saved else saved_by or time.monotonic() + delay + 10
            if saved_by and time.monotonic() > saved_by:
                raise JobmonError(
                    f"{root}/printers.conf lacks its present URI; is cups.server_root right?"
                )
            cause = "its job to finish" if queue.is_busy else f"cupsd to save it (up to {delay} s)"
            if cause not in said:
                said.add(cause)
                say(f"{queue.name}: waiting for {cause}")
            time.sleep(0.1)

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
