from cups_backend.formats import ipp
from proxy_agent.sources.cups.silent_changes import BATCH, SilentChanges


def response(copies, clock=1):
    """`copies` is by job id."""
    names = ("number-of-documents", "job-printer-up-time", "job-id", "copies")
    groups = [
        (
            ipp.JOB,
            [
                (ipp.INTEGER, name, [value])
                for name, value in zip(names, (1, clock, *job), strict=True)
            ],
        )
        for job in copies.items()
    ]
    return ipp.encode(0, clock, [(ipp.OPERATION, ipp.PREAMBLE), *groups])


def watching(job_ids):
    changes = SilentChanges()
    for job_id in job_ids:
        changes.watch(job_id, response({job_id: 1}))
    return changes


def test_only_a_changed_job_is_found_and_all_if_one_is_gone():
    changes = watching([1, 10, 3])
    batch = sorted(changes.next_batch())
    assert changes.changed(batch, response({1: 1, 10: 5, 3: 1}, clock=2)) == [10]
    assert changes.changed(batch, None) == [1, 3, 10]
    changes.forget(10)
    assert sorted(changes.next_batch()) == [1, 3]


def test_2880_jobs_take_eight_batches_and_the_newest_is_in_each():
    changes = watching(range(1, 2881))
    batches = [changes.next_batch()]
    # Jobs that are read again keep their turn.
    for job_id in (*range(1, 101), 2880):
        changes.watch(job_id, response({job_id: 1}))
    batches += [changes.next_batch() for _ in range(29)]
    assert all(2880 in batch and len(batch) <= BATCH for batch in batches)
    for first in range(20):
        assert set().union(*batches[first : first + 8]) == set(range(1, 2881))


def test_a_larger_backlog_gets_smaller_batches_and_still_has_its_round():
    changes = watching(range(1, 10_001))
    batches = [changes.next_batch() for _ in range(98)]
    assert len(batches[0]) == 40 + 103
    assert set().union(*batches) == set(range(1, 10_001))
