"""An agent's printer history on a clock of the test's own, with a real store and no cupsd."""

from proxy_agent.agent.history import PrinterHistories
from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.config.load import load
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue
from proxy_agent.printers import spells
from proxy_agent.printers.model import Condition, Poll, Printer
from proxy_agent.store import database
from proxy_agent.store import spells as stored
from proxy_agent.store.records import Store
from tests.support.builders import T0


class HistoryAgent:
    """Its times are seconds after `start`."""

    def __init__(self, directory, at=0, settings="", start=T0, caught_up=True):
        (path := directory / "history.toml").write_text(f'state_dir = "{directory}"\n{settings}')
        self.config, self.start, self.caught_up = load(path), start, caught_up
        self.store = Store(self.config.database, {}, titles=self.config.ledger.titles)
        self.now, self.writes, self.can_write = Now(start + at, 1000.0), 0, True
        self.histories = PrinterHistories(self.config, self.store, self.now)
        self.histories.observe_queues({"lobby": Queue("lobby", host="printer.invalid")})

    def step(self, seconds=0, wall=None, observe=None):
        self.now = Now(self.now.wall + (wall or seconds), self.now.steady + seconds)
        self.histories.begin_step(self.now)
        if observe:
            observe()
        self.histories.end_step(self.now, self.caught_up)
        if self.can_write and self.now.steady >= self.histories.save_at:
            self.histories.save()
            self.writes += 1
        return self

    def wait(self, seconds):
        for step in (*[5] * int(seconds // 5), seconds % 5):
            self.step(step)
        return self

    def says(self, state, *causes, seconds=0, name="lobby", warnings=(), **more):
        """The printer is like this, and stays so for some seconds."""
        conditions = (*(Condition(each, True) for each in causes), *map(Condition, warnings))
        printer = state and Printer(name, PrinterState[state], conditions=conditions, **more)
        self.step(observe=lambda: self.histories.observe_printer(name, printer, self.now))
        return self.wait(seconds)

    def polled(self, device=None, **more):
        poll = Poll(("lobby",), device, **more)
        return self.step(observe=lambda: self.histories.observe_poll(poll, self.now))

    def stop(self, kill=False):
        if not kill:
            self.histories.stop()
        self.store.close()
        return self

    def stored(self, printer=None):
        with database.reading(self.config.database) as connection:
            return stored.read(connection, printer=printer)

    def spells(self):
        """The start, end and conditions of each."""
        return [
            (
                s.started_at - self.start,
                s.ended_at and s.ended_at - self.start,
                *s.trouble.conditions,
            )
            for s in self.stored().spells
        ]

    def messages(self):
        return [spell.trouble.message for spell in self.stored().spells]

    def totals(self, since=0, until=None, printer="lobby"):
        until = self.now.wall if until is None else self.start + until
        return spells.totals(self.stored(printer), self.start + since, until, self.now.wall)
