import codecs
import contextlib
import re

import pytest

from proxy_agent.config.model import Address
from proxy_agent.sources.character_sets import decoded
from proxy_agent.sources.device_targets import SnmpTarget
from proxy_agent.sources.snmp_device import SnmpReader
from tests.support.needs import shared
from tests.support.snmp_printers import LASER


@pytest.mark.parametrize(
    ("number", "data", "wanted"),
    [
        (2025, "黑色碳粉".encode("gb2312"), "黑色碳粉"),
        (2025, "墨".encode("gb2312"), "墨"),  # also valid UTF-8
        (2025, "黑色碳粉".encode("gb2312")[:-1], "黑色碳"),
        (2025, "黑色碳粉".encode(), "黑色碳粉"),
        (2025, "忙".encode("gb2312"), "忙"),
        (38, "청".encode("euc_kr"), "청"),
        (2251, "Ні".encode("cp1251"), "Ні"),
        (2025, "Tóner".encode(), "Tóner"),
        (17, "①トナー".encode("cp932"), "①トナー"),
        (18, "トナー".encode("euc_jp"), "トナー"),
        (39, "トナー".encode("iso2022_jp"), "トナー"),
        (2251, "Тонер".encode("cp1251"), "Тонер"),
        (111, "5 €".encode("iso8859_15"), "5 €"),
        (1000, "Тонер".encode("utf_16_be"), "Тонер"),
        (1015, "Grün".encode("utf_16_be"), "Grün"),
        (1015, "Grün".encode("utf_16_le"), "Grün"),
        (1015, "黑色".encode("utf_16"), "黑色"),
        (1017, "黑色".encode("utf_32_be"), "黑色"),
        (1013, b"Black Toner\0", "Black Toner"),
        (2004, "Grün".encode(), "Grün"),
        (106, b"Caf\xe9", "Café"),
        (106, "Тонер".encode()[:-1], "Тоне"),
        (9999, b"Gr\xfcn", "Grün"),
        (2252, b"\xfc\x1b[2J", "ü [2J"),
        (17, 5, None),
    ],
)
def test_text(number, data, wanted):
    assert decoded(data, number) == wanted


def test_every_set_that_python_knows_by_ianas_name():
    listed = re.findall(r"cs(\w+)\((\d+)\)", shared("mibs/IANA-CHARSET-MIB").read_text())
    tried = 0
    for name, number in listed:
        for spelling in (f"cs{name}", name, re.sub("^windows", "cp", name)):
            with contextlib.suppress(LookupError):
                codec = codecs.lookup(spelling).name
                text = "x üéłğ€ Тонер τ ש ب ไ 黑色 トナー 토너".encode(codec, "ignore").decode(
                    codec
                )
                assert decoded(text.encode(codec), int(number)) == text, name
                tried += 1
    assert tried > 60


def test_the_panel_has_a_character_set_of_its_own(fleet):
    agent = fleet.add().set(
        LASER
        | {"43.5.1.1.2.1": 2, "43.5.1.1.10.1": 3, "43.7.1.1.4.1.2": 2025, "43.7.1.1.4.1.3": 17}
        | {"25.3.2.1.3.1": "打印机".encode("gb2312"), "43.11.1.1.6.1.1": "碳粉".encode("gb2312")}
        | {"43.16.5.1.2.1.1": "用紙がありません".encode("shift_jis")}
    )
    device = SnmpReader(SnmpTarget(Address("127.0.0.1", agent.port), "public")).read()
    assert (device.model, device.supplies[0].name, device.panel) == (
        "打印机",
        "碳粉",
        "用紙がありません",
    )
