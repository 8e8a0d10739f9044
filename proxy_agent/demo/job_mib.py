"""A simulated printer's own Job MIB."""

from pathlib import Path

from proxy_agent.common import rfc2707
from proxy_agent.common.rfc2707 import Attribute, Oid
from proxy_agent.common.views import View
from proxy_agent.config.model import Address, Snmp
from proxy_agent.demo.printer import PrintedJob, Printer
from proxy_agent.mib import ber, rows
from proxy_agent.mib.table import Table, row
from proxy_agent.snmp.responder import Responder
from proxy_agent.snmp.udp import UdpServer


class JobMib:
    """Community `public`, on a free port of loopback."""

    def __init__(self, printer: Printer) -> None:
        self._printer = printer
        self._table = Table()
        self._table.replace("set", rows.general_rows(1, (0, 0, 0, 60, 60), "simulated"))
        self._responder = Responder(self._table, Snmp(), Path("unused"))
        self._server = UdpServer([Address("127.0.0.1", 0)], self._answer)
        self.port: int = self._server.sockets[0].getsockname()[1]
        printer.listeners.append(self._publish)
        self._server.start()

    def close(self) -> None:
        self._server.close()

    def _answer(self, data: bytes, host: str) -> bytes | None:
        return None if self._printer.silent else self._responder.answer(data, host)

    def _publish(self, job: PrintedJob) -> None:
        place = (1, job.number)
        reasons = ["deviceStopped"] if job.state == rfc2707.State.processingStopped else []
        values: dict[Oid, bytes] = {
            rfc2707.JOB_STATE + place: ber.integer(job.state),
            rfc2707.JOB_STATE_REASONS_1 + place: ber.integer(rfc2707.reason_masks(reasons)[0]),
            rfc2707.IMPRESSIONS_COMPLETED + place: ber.integer(job.impressions),
            rfc2707.JOB_OWNER + place: ber.octet_string(job.owner.encode()),
            (*rfc2707.VALUE_AS_OCTETS, *place, Attribute.jobName, 1): ber.octet_string(
                job.name.encode()[:63]
            ),
        }
        self._table.replace(place, [row(ber.oid(name), value) for name, value in values.items()])
        for identifier in job.submission_ids:
            self._table.replace(identifier, rows.id_rows(identifier, *place, View.anonymous))
