"""A job's life in a model of cupsd and the wrapper: what each source says, and what was printed.

The model shares no code with the agent. It follows CUPS 2.4's scheduler/job.c.
"""

import random

from msgspec.structs import replace

from proxy_agent.jobs.queues import Queue, Queues, Settings
from tests.support.builders import CREATED, T0, event, forgotten, notification, spooled

PAGES = 3
# The first asks its printer for the count, and the second has its bytes counted.
QUEUES = Queues(
    tuple(
        Queue(name, settings=Settings(default_sides=1), wrapped=name != "plain")
        for name in ("tracked", "wrapped", "plain")
    ),
    complete=True,
)
OFF = "The printer is not responding."
READING = {"doubt": "", "impressions": str(PAGES), "pages": str(PAGES), "copies": "1"}

# How an attempt can go: the pages on paper, cupsd's state afterwards, and the wrapper's last event.
# cupsd says nothing of an attempt that its own restart ends, and the wrapper is then killed.
OUTCOMES = {
    "prints": (PAGES, "completed", {}),
    "is held part way": (1, "pendingHeld", {"terminated": True}),
    "is canceled part way": (1, "canceled", {"terminated": True}),
    "fails part way": (1, "pending", {"exit_status": 1}),
    "is held with the printer off": (0, "pendingHeld", {"terminated": True, "connecting": True}),
    "is canceled with the printer off": (0, "canceled", {"terminated": True, "connecting": True}),
    "meets a restart with the printer off": (0, None, {"kind": "progress", "connecting": True}),
    "meets a restart part way": (1, None, {"kind": "progress"}),
}


class History:
    """`looks` has, for each time that the agent looks, the clock and the news that it gets.

    `ledger` is what it should record: an attempt's paper is unknown where nothing counted it.
    With `loses`, notifications are sometimes lost; `paper` is then all that can be checked.
    `most` is the greatest number of attempts.
    """

    def __init__(self, seed, loses=False, queues=("tracked", "wrapped", "plain"), most=6):
        self._chance, self._loses, self._queues = random.Random(seed), loses, queues
        self.looks, self.ledger, self.paper, self.story = [], [], [], []
        self._time, self._total, self._started, self._is_after_loss = T0, 0, None, False
        self._queue = self._chance.choice(queues)
        self._events, self._notifications, self._attempts = [], [], []
        self._tell("pending", CREATED, arrival=True)
        for number in range(self._chance.randint(0, most - 1)):
            self._attempt(number, self._chance.choice([*OUTCOMES, "prints"]))
        self._attempt(9, "prints")
        if self._chance.random() < 0.3:
            self._time += 9
            self._tell("canceled", purge=True)
            self.looks.append((self._time, [forgotten(*self._notifications)]))

    def _attempt(self, number, outcome):
        pages, state, last_event = OUTCOMES[outcome]
        chance, is_last = self._chance, number == 9
        self._time += chance.choice([0, 0, 1, 2, 9])
        self._started = self._time
        self._tell("processing")
        self._total += PAGES
        run = {"run": f"r{number}", "printer": self._queue, "began": self._time}
        run["run_started"] = self._time + 0.01 * (number + 1)
        if self._queue == "tracked" and pages:
            run |= {"tracking": "pjl", "device_impressions": pages}
            run["device_state"] = "completed" if state == "completed" else "printing"
        if self._queue != "plain":
            self._events.append(event("started", **run))
        # Only by looking can the agent learn that an unwrapped queue's printer is off.
        if not pages or state is None or chance.random() < 0.3:
            self._look("processing", message=None if pages else OFF)
        self._time += chance.choice([0, 0, 1, 9])
        if self._queue != "plain":
            reading = READING if state == "completed" else {}
            self._events.append(event(**run | last_event, reading=reading, time=self._time + 0.5))
        self.story.append((self._queue, outcome, self._started - T0, self._time - T0))
        self._attempts.append((pages, pages != 1 or self._queue == "tracked"))
        if state is None:
            self._notifications, self._is_after_loss = [], True
            return
        self._tell(state)
        if state in ("completed", "canceled"):
            self.paper.append((state, sum(pages for pages, _ in self._attempts)))
            is_counted = all(is_counted for _, is_counted in self._attempts)
            self.ledger.append((state, self.paper[-1][1] if is_counted else None))
            self._attempts = []
        if is_last or not pages or chance.random() < 0.5:
            self._look(state)
        if not is_last:
            self._time += chance.choice([0, 0, 1])
            if state != "pending":
                self._tell("pending")
            if chance.random() < 0.4:
                self._queue = chance.choice(self._queues)
                self._tell("pending")

    def _tell(self, state, time=None, **fields):
        if self._loses and self._chance.random() < 0.15:
            self.story.append(("lost", len(self._notifications)))
            self._notifications, self._is_after_loss = [], True
        after_loss, self._is_after_loss = self._is_after_loss and "arrival" not in fields, False
        news = notification(state, self._total, time or self._time, after_loss=after_loss, **fields)
        self._notifications.append(replace(news, queue=self._queue))

    def _look(self, state, message=None):
        job = spooled(state, self._total, began=self._started, notifications=self._notifications)
        ended = self._time if job.status.completed_at else None
        status = replace(job.status, message=message, completed_at=ended)
        news = [*self._events, replace(job, queue=self._queue, status=status)]
        self.looks.append((self._time, news))
        self.story.append("look")
        self._events, self._notifications = [], []


def play(world, looks):
    """Gives the world each look's news at its time, and then time to finish."""
    world.now = world.now._replace(wall=T0)
    world.observe(QUEUES)
    for time, news in looks:
        world.wait(max(time + 0.9 - world.now.wall, 0))
        world.observe(*news)
    return world.wait(100)
