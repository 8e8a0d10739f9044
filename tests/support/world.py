"""The rules about jobs, without any I/O."""

from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue, Queues, Settings
from proxy_agent.jobs.registry import Registry
from tests.support.builders import T0

LOBBY = Queue("lobby", settings=Settings(default_sides=1))


class World:
    """A registry that never saves, so that its unsaved records are its archive."""

    def __init__(self, *observations, followed=False, mirrored=False, queue=LOBBY):
        self.now = Now(T0 + 2.0, 100.0)
        timeouts = {"lobby": 60} if followed or mirrored else {}
        self.registry = Registry(self, timeouts, ["lobby"] * mirrored, "host")
        self.registry.observe_queues(Queues((queue,), True), self.now)
        self.job = None
        self.observe(*observations)

    def record(self, key):
        return None

    def records_with_id(self, job_id):
        return []

    def keys_not_gone(self, prefix):
        return set()

    def sendings(self):
        return []

    def tombstones(self):
        return []

    def observe(self, *observations):
        for observation in observations:
            self.registry.observe(observation, self.now)
        return self.wait(0)

    def wait(self, seconds, spooler_down=False):
        self.now = Now(self.now.wall + seconds, self.now.steady + seconds)
        self.registry.tick(self.now, spooler_down)
        if changes := self.registry.take_changes():
            self.job = changes[-1][1]
        return self

    @property
    def records(self):
        return self.registry.unsaved.finished

    @property
    def ledger(self):
        return [(job.state.name, job.counts.impressions.value) for job in self.records]
