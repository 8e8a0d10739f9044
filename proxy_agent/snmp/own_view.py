"""A row that tells each manager the name of its own view, even while there are no jobs."""

from proxy_agent.common.printer_mib import PRIVATE
from proxy_agent.common.views import View
from proxy_agent.mib import ber
from proxy_agent.mib.table import Table, only, row

OWN_VIEW = (*PRIVATE, 110, 0)


def publish(table: Table) -> None:
    names = {view: ber.octet_string(view.name.encode()) for view in View}
    table.replace("view", [row(ber.oid(OWN_VIEW), names[view], only(view)) for view in View])
