"""One job in a terminal: first what a person needs, then every attribute."""

from collections.abc import Iterator

from proxy_agent.cli import job_table
from proxy_agent.cli.output import Record, known, local_time
from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.manager import details
from proxy_agent.manager.manager import is_same_queue
from proxy_agent.manager.remote_job import RemoteJob

_COUNTED_BY = {
    "printer": ", counted by the printer",
    "data": ", counted in the job's data",
    "spooler": ", counted by the spooler",
}
_IN_COLOR = Attribute.fullColorImpressionsCompleted.name


def lines(job: RemoteJob, record: Record) -> Iterator[str]:
    attributes = details.attributes(job)
    finished_at = job.time(Attribute.jobCompletionTime)
    counted = _COUNTED_BY.get(record["impressions_source"], "")
    summary: dict[str, list[object]] = {
        "message": [*job.texts(Attribute.processingMessage)],
        "title": [job_table.private(record, "name")],
        "owner": [job_table.private(record, "owner")],
        "printer": [*(job.texts(Attribute.physicalDevice) or [record["printer"]])],
        "location": [record["location"]] if record["location"] else [],
        "device job": [record["device_job"]] if record["device_job"] else [],
        "sent": [known(record["created_at"], local_time)],
        "finished": [local_time(finished_at)] if finished_at else [],
        "impressions": [job_table.progress(record) + counted],
        "in color": [known(each) for each in attributes.get(_IN_COLOR, ())],
        **{metric.name: [known(record[metric.name])] for metric in METRICS if metric.attribute},
        "size": [known(record["k_octets"], "{} KiB".format)],
        "witnesses": [*attributes.get(Attribute.measurement.name, ())],
    }
    # The MIB cuts the name of the job's own queue.
    if is_same_queue(str(summary["printer"][0]), record["printer"].partition("/")[0]):
        summary["printer"] = [record["printer"]]
    yield job_table.status_line(record)
    for name, values in summary.items():
        for number, value in enumerate(values):
            yield f"  {'' if number else name:<13}{value}"
    if record["hidden"]:
        yield "This credential's view also hides file names, hosts, accounts and messages;"
        yield job_table.how_to_see(record["hidden"])
    yield ""
    yield "In the MIB:"
    rest = {
        "jmJobSetIndex": record["job_set"],
        "jmJobState": " ".join([record["state"], *(f"({name})" for name in record["reasons"])]),
        **{name: ", ".join(str(known(v)) for v in values) for name, values in attributes.items()},
    }
    yield from (
        f"  {name:<32}{value}" for name, value in rest.items() if name not in details.REDUNDANT
    )
