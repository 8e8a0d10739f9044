"""`jobmon wrap` and `jobmon unwrap`."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cups_backend.formats import device_uri
from cups_backend.formats.events import as_text
from proxy_agent.admin import (
    all_or_none,
    backend_install,
    printer_checks,
    printers_conf,
    wrap_requests,
    wrap_rules,
)
from proxy_agent.admin.queues import Queues, cupsd_is_stopped, wrapped_queues
from proxy_agent.admin.wrap_requests import Request, Requests
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.sources.cups.queue_info import QueueInfo


@dataclass
class Wrapper:
    """An empty `names` means all queues."""

    config: Config
    names: Sequence[str]
    dry_run: bool
    wait: float
    say: Callable[[str], None]
    complain: Callable[[str], None]

    def wrap(self, flags: wrap_rules.Flags, force: bool) -> bool:
        """Returns whether every queue succeeded. One that fails does not keep the others back."""
        queues = Queues(self.config)
        schemes = backend_install.wrappable_schemes(self.config)
        chosen, refused = [], False
        for queue in self._select(queues.all()):
            harm = None if force else wrap_rules.harmful(queue)
            cause = harm or wrap_rules.impossible(queue, schemes)
            if not cause and flags.track == "pjl" and not wrap_rules.can_track_by_pjl(queue.uri):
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
        requests = wrap_requests.read_or_infer(self.config)
        if not self.names:
            earlier = requests.all or Request()
            requests.all = Request(flags.applied_to(earlier.options), force)
        busy_until = time.monotonic() + self.wait
        try:
            # Idle queues first, so that a busy one does not hold them up.
            for queue in sorted(chosen, key=lambda queue: queue.is_busy):
                try:
                    self._wrap_one(queues, queue, flags, force, requests, busy_until)
                except (JobmonError, ValueError) as error:
                    self.complain(f"{queue.name}: not wrapped: {error}")
                    refused = True
        finally:
            self._remember(requests)
        return not refused

    def _wrap_one(
        self,
        queues: Queues,
        queue: QueueInfo,
        flags: wrap_rules.Flags,
        force: bool,
        requests: Requests,
        busy_until: float,
    ) -> None:
        earlier = requests.of(queue) or Request()
        uri = wrap_rules.wrapped(queue.uri, flags, earlier.options)
        requests.set(queue, Request(device_uri.unwrap(uri)[1], force or earlier.forced))
        if uri == queue.uri:
            self.say(f"{queue.name}: already wrapped")
            return
        if not self.dry_run:
            whole = queues.await_change(queue.cups_name, busy_until, self.say)
            queues.set_uri(queue.cups_name, wrap_rules.wrapped(whole, flags, earlier.options))
        self._report(queue, "wrapped", uri)

    def unwrap(self, for_removal: bool) -> None:
        """Changes all of the queues, or raises JobmonError and leaves them as they were.

        `for_removal` keeps what `wrap` was asked, since a removal can still fail after this.
        """
        requests = wrap_requests.read_or_infer(self.config) if self.names else Requests()
        try:
            is_offline = cupsd_is_stopped(self.config)
            unwrapped = self._unwrap_offline() if is_offline else self._unwrap_online()
        except all_or_none.CupsdHasStopped:
            unwrapped = self._unwrap_offline()
        for queue in unwrapped if self.names else ():
            requests.set(queue, None)
        if self.config.state_dir.is_dir() and not for_removal:
            self._remember(requests)

    def _unwrap_online(self) -> list[QueueInfo]:
        queues = Queues(self.config)
        named = self._select(queues.all())
        chosen = [queue for queue in named if device_uri.is_wrapped(queue.uri)]
        plain = {}
        for queue in chosen:
            with all_or_none.naming(queue, all_or_none.UNCHANGED):
                plain[queue] = wrap_rules.unwrapped(queue.uri)
        if not self.dry_run:
            all_or_none.unwrap(queues, chosen, self.wait, self.say, self.complain)
        for queue in named if self.names else chosen:
            if queue in plain:
                self._report(queue, "unwrapped", plain[queue])
            else:
                self.say(f"{queue.name}: already unwrapped")
            if wrap_rules.lacked_its_wrapper(queue.message) and not self.dry_run:
                queues.enable(queue.cups_name)
                self.say(f"{queue.name}: enabled: cupsd had stopped it for want of the wrapper")
        if chosen and (stopped := printer_checks.stopped_jobs_finding(self.config)):
            self.say(f"{stopped.text}; to print them, run `{stopped.mend}`")
        return named

    def _unwrap_offline(self) -> list[QueueInfo]:
        root = self.config.cups.server_root
        named = self._select([QueueInfo(name, "") for name in printers_conf.read(root)])
        names = {queue.cups_name for queue in named} & wrapped_queues(self.config).keys()
        if names and not self.dry_run:
            printers_conf.unwrap_offline(root, names)
        for name in sorted(names):
            done = "would be unwrapped" if self.dry_run else "unwrapped"
            self.say(f"{as_text(name)}: {done} in printers.conf, since cupsd is stopped")
        return named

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

    def _report(self, queue: QueueInfo, done: str, uri: str) -> None:
        would = "would be " * self.dry_run
        self.say(f"{queue.name}: {would}{done}: {device_uri.without_secrets(uri)}")

    def _remember(self, requests: Requests) -> None:
        try:
            if not self.dry_run:
                wrap_requests.write(self.config, requests)
        except JobmonError as error:
            self.complain(f"warning: {error}; `doctor` will not know of this change")
