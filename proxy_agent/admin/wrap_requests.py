"""What `wrap` has been asked, so that a queue that loses its wrapper is noticed."""

import contextlib
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator

import msgspec

from cups_backend.formats import device_uri
from cups_backend.formats.events import as_text
from proxy_agent.admin import printers_conf, wrap_rules
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.sources.cups.queue_info import QueueInfo

_MAX_SIZE = 16 * 1024 * 1024


class Request(msgspec.Struct, frozen=True):
    # As in the device URI, without their prefix.
    options: dict[str, str] = {}
    forced: bool = False


class Requests(msgspec.Struct):
    """Stored as JSON, and read by field name."""

    # That of `wrap --all`, which also holds for queues that come later.
    all: Request | None = None
    # By queue_key. None is a queue that was unwrapped on purpose.
    queues: dict[str, Request | None] = {}

    def of(self, queue: QueueInfo) -> Request | None:
        return self.queues.get(queue_key(queue.name))

    def set(self, queue: QueueInfo, request: Request | None) -> None:
        self.queues[queue_key(queue.name)] = request

    def unmet(
        self, queues: Iterable[QueueInfo], schemes: Collection[str]
    ) -> Iterator[tuple[QueueInfo, Request]]:
        """The queues that should be wrapped, can be, and are not."""
        for queue in queues:
            request = self.queues.get(queue_key(queue.name), self.all)
            if (
                request
                and not device_uri.is_wrapped(queue.uri)
                and not wrap_rules.impossible(queue, schemes)
                and (request.forced or not wrap_rules.harmful(queue))
            ):
                yield queue, request


def read(config: Config) -> Requests | None:
    """None if nothing has been asked yet."""
    path = config.wrap_requests_file
    try:
        # The agent's user owns the directory, so root must not follow a link that it put there.
        with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
            return msgspec.json.decode(file.read(_MAX_SIZE) or b"", type=Requests)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise JobmonError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def read_or_infer(config: Config) -> Requests:
    """Without a usable file, each queue that is wrapped is taken to be wanted so."""
    with contextlib.suppress(JobmonError):
        if requests := read(config):
            return requests
    requests = Requests()
    with contextlib.suppress(JobmonError):
        for name, saved in printers_conf.read(config.cups.server_root).items():
            with contextlib.suppress(device_uri.BadUri):
                requests.queues[queue_key(as_text(name))] = Request(device_uri.unwrap(saved.uri)[1])
    return requests


def write(config: Config, requests: Requests) -> None:
    path = config.wrap_requests_file
    try:
        descriptor, draft = tempfile.mkstemp(prefix=".wrap-", dir=path.parent)
        try:
            with open(descriptor, "wb") as file:
                # It says no more than `lpstat -v` does, and the agent must be able to read it.
                os.fchmod(descriptor, 0o644)
                file.write(msgspec.json.encode(requests))
                file.flush()
                os.fsync(descriptor)
            os.replace(draft, path)
        except OSError:
            os.unlink(draft)
            raise
    except OSError as error:
        raise JobmonError(f"cannot write {path}: {error.strerror}") from None
