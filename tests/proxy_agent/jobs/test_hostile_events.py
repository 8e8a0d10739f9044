"""Whatever passes as an event must also get through the fold, the MIB and the ledger."""

import contextlib
import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.formats import events, job_options
from proxy_agent.agent import jobs
from proxy_agent.cli import output
from proxy_agent.common.views import View
from proxy_agent.config.model import Jobs
from proxy_agent.jobs.model import Reading
from proxy_agent.jobs.observations import Now
from proxy_agent.mib.attributes import Site
from proxy_agent.mib.publisher import Publisher
from proxy_agent.mib.table import Table
from proxy_agent.printers.history import Finished
from proxy_agent.sources.cups.reports import ForgottenJob
from proxy_agent.store import ledger
from proxy_agent.store.records import Store
from proxy_agent.web import job_lines
from proxy_agent.web.past import Past
from tests.support import ledgers
from tests.support.builders import T0, event

pytestmark = pytest.mark.soak

NUMBERS = st.sampled_from([-1, 0, 1, 3, 2**31 - 1, 2**33 - 1, 2**53])
TEXTS = st.text(max_size=5) | NUMBERS.map(str) | st.sampled_from([*events.DEVICE_STATES, "9x9dpi"])
BY_TYPE = {
    bool: st.booleans(),
    int: NUMBERS,
    float: NUMBERS,
    str: TEXTS,
    tuple: st.lists(TEXTS | st.just(f"E\x01{'':<38}00000001"), max_size=2),
    dict: st.dictionaries(
        st.sampled_from([*job_options.RECORDED, "owner", "duplex", *Reading.__struct_fields__]),
        TEXTS,
    ),
}
CHANGES = st.lists(
    st.one_of(st.tuples(st.just(n), BY_TYPE[type(v)]) for n, v in events.DEFAULTS.items()),
    max_size=5,
)


@given(st.lists(CHANGES, min_size=1, max_size=3))
def test_any_events_end_as_records_that_can_be_shown(runs):
    with tempfile.TemporaryDirectory() as scratch:
        path, now = Path(scratch, "db"), Now(T0, 1)
        with contextlib.closing(Store(path, {})) as store:
            known = jobs.Registries(store, {})
            publisher = Publisher(Table(), Site("h", T0), Jobs(), lambda job: None)
            for changes in runs:
                fields = json.loads(events.encode(event())) | dict(changes)
                try:
                    known.observe(events.from_fields(fields), now)
                except ValueError as error:
                    assert str(error).startswith(("it", "one of its"))
            for job_id in set(known.registry.questions):
                known.observe(ForgottenJob(job_id, 1), now)
            known.tick(Now(T0 + 99, 100), False)
            store.commit(known.unsaved())
            for _, job, _ in known.take_updates():
                assert job.state.is_final and store.record(job.key).facts.recorded.job == job
                publisher.update(job, 1, 0)
                Past(0, (), ()).add(Finished.of(job))
                job_lines.of_job(job, View.full, T0, (), None)
                job_lines.history(job)
            rows, totals = ledgers.records(path), ledgers.totals(path, by="day printer")
            output.emit(rows, "json", ledger.FIELDS, (), "")
            assert (
                sum(each["jobs"] for each in totals) == len(rows) == len(known.unsaved().finished)
            )
