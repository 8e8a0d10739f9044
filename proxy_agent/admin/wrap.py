"""`jobmon wrap` and `jobmon unwrap`."""

import functools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cups_backend.formats import device_uri
from cups_backend.formats.events import as_text
from proxy_agent.admin import backend_install, printers_conf, wrap_rules
from proxy_agent.admin.queues import Queues, cupsd_is_stopped, wrapped_queues
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.sources.queue_info import QueueInfo


@dataclass
class Wrapper:
    """An empty `names` means all queues. Each method returns whether every queue succeeded."""

    config: Config
    names: Sequence[str]
    dry_run: bool
    wait: float
    say: Callable[[str], None]
    complain: Callable[[str], None]

    def wrap(self, track: str | None, stamp: str | None, force: bool) -> bool:
        queues = Queues(self.config)
        schemes = backend_install.wrappable_schemes(self.config)
        chosen, refused = [], False
        for queue in self._select(queues.all()):
            harm = None if force else wrap_rules.harmful(queue)
            cause = harm or wrap_rules.impossible(queue, schemes)
            if not cause and track == "pjl" and not wrap_rules.can_track_by_pjl(queue.uri):
                if self.names:
                    cause = "--track pjl needs a socket or usb printer"
                else:
                    self.say(f"{queue.name}: --track pjl is left out: it needs socket or usb")
            if not cause:
                chosen.append(queue)
            elif self.names:
                self.complain(
                    f"{queue.name}: not wrapped: {cause}{' (see --force)' if harm else ''}"
                )
                refused = True
            else:
                self.say(
                    f"{queue.name}: skipped: {cause}; it is monitored through cupsd all the same"
                )
        needed = {wrap_rules.inner_scheme(queue.uri) for queue in chosen}
        paths = (backend_install.wrapper_path(self.config, scheme) for scheme in needed)
        if not self.dry_run and not all(backend_install.is_current(self.config, p) for p in paths):
            backend_install.install(self.config)
            self.say(f"installed the backends in {self.config.cups.backend_dir}")
        convert = functools.partial(wrap_rules.wrapped, track=track, stamp=stamp)
        return self._convert(queues, chosen, convert, "wrapped") and not refused

    def unwrap(self) -> bool:
        if cupsd_is_stopped(self.config):
            return self._unwrap_offline()
        queues = Queues(self.config)
        chosen = [
            q for q in self._select(queues.all()) if self.names or device_uri.is_wrapped(q.uri)
        ]
        return self._convert(queues, chosen, wrap_rules.unwrapped, "unwrapped")

    def _unwrap_offline(self) -> bool:
        root = self.config.cups.server_root
        everything = [QueueInfo(name, "") for name in printers_conf.read(root)]
        names = {queue.cups_name for queue in self._select(everything)} & wrapped_queues(
            self.config
        ).keys()
        if names and not self.dry_run:
            printers_conf.unwrap_offline(root, names)
        for name in sorted(names):
            done = "would be unwrapped" if self.dry_run else "unwrapped"
            self.say(f"{as_text(name)}: {done} in printers.conf, since cupsd is stopped")
        return True

    def _select(self, queues: list[QueueInfo]) -> list[QueueInfo]:
        chosen: dict[QueueInfo, None] = {}
        for name in self.names:
            # The name as cupsd has it, or else as we show it.
            named = [queue for queue in queues if queue_key(queue.cups_name) == queue_key(name)]
            named = named or [queue for queue in queues if queue_key(queue.name) == queue_key(name)]
            if not named:
                raise JobmonError(f"there is no queue {as_text(name)}; nothing was changed")
            chosen[named[0]] = None
        return list(chosen) or queues

    def _convert(
        self, queues: Queues, chosen: list[QueueInfo], convert: Callable[[str], str], done: str
    ) -> bool:
        succeeded = True
        busy_until = time.monotonic() + self.wait
        # Idle queues first, so that a busy one does not hold them up.
        for queue in sorted(chosen, key=lambda queue: queue.is_busy):
            try:
                converted = convert(queue.uri)
                shown = device_uri.without_secrets(converted)
                if converted == queue.uri:
                    self.say(f"{queue.name}: already {done}")
                elif self.dry_run:
                    self.say(f"{queue.name}: would be {done}: {shown}")
                else:
                    queues.change(queue.cups_name, convert, busy_until, self.say)
                    self.say(f"{queue.name}: {done}: {shown}")
            except (JobmonError, ValueError) as error:
                self.complain(f"{queue.name}: not {done}: {error}")
                succeeded = False
        return succeeded
