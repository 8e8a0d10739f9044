"""Random days in a print server's life. The ledger must equal what the printers received."""

import random
import time

import pytest

from cups_backend.run import waits
from proxy_agent.jobs import context, status
from proxy_agent.sources import event_files
from proxy_agent.sources.cups import cupsd
from tests.support.cups_model import QUEUES, SETTINGS, Model
from tests.support.needs import SOAK

PERSISTENCE = 15
LIMITS = {
    1,  # cupsd's times are whole seconds
    cupsd.IDLE_POLL,
    cupsd.PROGRESS_SECONDS,
    cupsd.RECONCILE_SECONDS,
    cupsd.REFUSING_SECONDS,
    cupsd.FROZEN_SECONDS,
    event_files.RESCAN_SECONDS,
    context.FIRST_NEWS,
    status.LAST_EVENT_AFTER_CANCEL,
    status.LAST_EVENT_AFTER_COMPLETION,
    status.SPOOLER_RETURN,
    waits.PROBE,
    waits.SETTLE,
    PERSISTENCE,
}
PAUSES = sorted(limit * side for limit in LIMITS if SOAK or limit < 10 for side in (0.8, 1.2))
# The stock backend gives up on a silent printer after 90 s, and cupsd keeps 100 notifications.
LONGEST_STUCK, MOST_UNREAD = 45, 60


def possible_steps(model, chance):
    """Each is a weight, a method and its arguments."""
    queue, server = chance.choice(list(QUEUES)), model.server
    yield 6, model.print, queue, chance.randint(2, 5), chance.random() < 0.25
    yield 2, model.refill if queue in model.empty else model.take_paper, queue
    yield 1, model.purge, queue, chance.random() < 0.5
    yield 1.5, *((server.stop_agent, True) if server.agent else (model.start_agent,))
    yield 0.4, model.restart_cupsd, chance.random() < 0.7, chance.choice([0, *PAUSES])
    yield 2, time.sleep, chance.choice(PAUSES)
    for weight, method, states in (
        (2, model.hold, ("pending", "stuck")),
        (2, model.release, ("held",)),
        (2, model.cancel, ("pending", "stuck", "held")),
        (3, model.restart, ("done",)),
    ):
        if jobs := model.having(*states):
            yield weight, method, chance.choice(jobs)
    if jobs := [j for j in model.having("pending", "stuck", "held") if j.seen and j.queue != queue]:
        yield 2, model.move, chance.choice(jobs), queue
    if jobs := [job for job in model.having("stuck") if job.queue != "plain"]:
        yield 2, model.kill_backend, chance.choice(jobs), chance.random() < 0.5


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(8 if SOAK else 2))
def test_the_ledger_equals_what_the_printers_received(new_server, seed):
    chance, server = random.Random(seed), new_server(SETTINGS)
    server.configure(f"[jobs]\njob_persistence = {PERSISTENCE}\nattribute_persistence = 15")
    model, unread, paused = Model(server), 0, 0
    for _ in range(100 if SOAK else 50):
        steps = list(possible_steps(model, chance))
        _, method, *arguments = chance.choices(steps, [step[0] for step in steps])[0]
        unread += 6 + 4 * len(model.having("pending")) + len(model.jobs) * (method == model.purge)
        paused += 1 + (arguments[0] if method == time.sleep else 0)
        if unread > MOST_UNREAD and not server.agent and method != model.start_agent:
            model.start_agent()
        if paused > LONGEST_STUCK:
            steps, paused = [(model.refill, [queue]) for queue in QUEUES], 0
        else:
            steps = [(method, arguments)]
        for method, arguments in steps:
            print(f"{time.time():.2f}", method.__name__, *arguments)  # shown on failure
            method(*arguments)
            model.settle()
        unread *= not server.agent
    if not server.agent:
        model.start_agent()
    for queue in QUEUES:
        model.refill(queue)
        model.settle()
    for job in model.having("held"):
        model.release(job)
        model.settle()
    assert model.received() == model.expected_paper()
    assert (
        server.settled("job", "name", "printer", "state", "impressions") == model.expected_ledger()
    )
