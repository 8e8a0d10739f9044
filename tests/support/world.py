"""The rules about jobs, without any I/O."""

from msgspec.structs import replace

from proxy_agent.agent.jobs import Registries
from proxy_agent.jobs import facts_json
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue, Queues, Settings
from tests.support.builders import T0

LOBBY = Queue("lobby", settings=Settings(default_sides=1))
WRAPPED = replace(LOBBY, wrapped=True)


class World:
    """Jobs that are never saved, so that their unsaved records are their archive."""

    def __init__(
        self, *observations, followed=False, mirrored=False, reads=False, queue=LOBBY, polled=False
    ):
        self.now = Now(T0 + 2.0, 100.0)
        timeouts = {"lobby": 60} if followed or mirrored else {}
        self.jobs = Registries(
            self, timeouts, ["lobby"] * mirrored, "host", reads, lambda _: polled
        )
        self.job = None
        # Without a queue, cupsd has yet to list any.
        self.observe(*[Queues((queue,), True)] * bool(queue), *observations)

    def record(self, key):
        return None

    def device_record(self, key):
        return None

    def records_with_id(self, job_id):
        return []

    def keys_not_gone(self, prefix):
        return set()

    def sent_jobs(self):
        return []

    def tombstones(self):
        return []

    def observe(self, *observations):
        for each in observations:
            (self.jobs.observe_queues if isinstance(each, Queues) else self.jobs.observe)(
                each, self.now
            )
        return self.wait(0)

    def wait(self, seconds, spooler_down=False):
        self.now = Now(self.now.wall + seconds, self.now.steady + seconds)
        self.jobs.tick(self.now, spooler_down)
        if updates := self.jobs.take_updates():
            self.job = updates[-1].job
        return self

    def retire(self):
        """The job leaves the MIB."""
        self.jobs.retire(self.job, self.now)
        return self

    @property
    def stored(self):
        """The one job's record."""
        (record,) = self.jobs.unsaved().records
        return record

    @property
    def records(self):
        return self.jobs.unsaved().finished

    @property
    def ledger(self):
        return [(job.state.name, job.counts.impressions.value) for job in self.records]


def replayed(listing):
    """A world that has been given what `jobmon show --facts` printed, to settle it afresh."""
    record, world = facts_json.from_listing(listing), World()
    world.jobs.restore(replace(record, facts=replace(record.facts, recorded=None)), world.now)
    return world.wait(100)
