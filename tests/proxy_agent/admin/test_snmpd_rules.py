import re

import pytest

from proxy_agent.admin.snmpd_rules import MASTER, admitting
from tests.support.needs import PROJECT


def test_on_a_stock_snmpd_the_lines_are_the_manuals():
    manual = (PROJECT / "docs/install.md").read_text()
    block = re.search(r"(?s)snmpd.conf >/dev/null <<'END'\n(.*?)\nEND", manual)[1]
    assert admitting(MASTER, [], "jobmon") == ("jobmon", block.splitlines())


@pytest.mark.parametrize(
    ("present", "wanted"),
    [
        ("0660 0755 root agentx", "0660 0755 root agentx"),
        ("770 770 frr 115", "0770 770 frr 115"),
        ("0660 0550 nobody", "0660 0550 nobody jobmon"),
        ("0660 0755 root root", "0660 0755 root jobmon"),
        ("0600 0755 lldpd staff", "0660 0755 lldpd jobmon"),
        ("777", "0777 0755 root jobmon"),
        ("rw", "0660 0755 root jobmon"),
    ],
)
def test_those_whom_agentxperms_lets_in_stay_in(present, wanted):
    group, lines = admitting(MASTER, present.split(), "jobmon")
    assert (group, lines[1]) == (wanted.split()[3], f"agentXPerms {wanted}")
