"""The files of quirks: ours, and the admin's."""

import re

import pytest

from proxy_agent.common.errors import JobmonError
from proxy_agent.config import quirks
from proxy_agent.config.model import Config
from proxy_agent.jobs.quirks import RULES, Quirk
from tests.support.needs import PROJECT

ENTRY = """\
# Für das Büro
[[quirk]]
queue = ["lobby", "hall"]
model = "Acme*"
rule = "printer-miscounts"
symptom = "It counts each page twice."
"""
PARSED = Quirk(
    ("printer-miscounts",), ("lobby", "hall"), ("Acme*",), symptom="It counts each page twice."
)


@pytest.fixture
def config(tmp_path):
    return Config(path=tmp_path / "jobmon.toml")


def write(config, data):
    config.path.with_name("quirks.toml").write_bytes(
        data if isinstance(data, bytes) else data.encode()
    )


def test_each_entry_that_we_ship_says_what_is_wrong_and_how_it_was_seen():
    assert {bool(each.symptom and each.seen) for each in quirks.shipped()} == {True}


def test_the_admins_file_is_optional_and_adds_to_ours(config):
    assert quirks.load(config) == quirks.shipped()
    write(config, "# None yet.\n")
    assert quirks.load(config) == quirks.shipped()
    write(config, ENTRY * 2)
    assert quirks.load(config) == (*quirks.shipped(), PARSED, PARSED)


def test_without_a_configuration_file_it_is_beside_where_that_would_be():
    assert str(quirks.admins_file(Config())) == "/etc/jobmon/quirks.toml"


@pytest.mark.parametrize(
    "variant",
    [
        *(ENTRY.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        ENTRY.replace("\n", "\r\n"),
        ENTRY.replace("quirk", "Quirk").replace("model", "Model"),
        ENTRY.replace('"printer-miscounts"', '["Printer-Miscounts "]'),
        ENTRY.replace("[[quirk]]", "[quirk]"),
    ],
    ids=range(7),
)
def test_as_people_save_it(config, variant):
    write(config, variant)
    assert quirks.admins(config) == (PARSED,)


RULE = 'rule = "printer-miscounts"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ENTRY + ENTRY.replace("model", "modle"),
            "unknown key quirk[2].modle; did you mean model?",
        ),
        (
            ENTRY.replace("printer-miscounts", "ignore"),
            "quirk[1].rule[1] must be one of printer-miscounts, ",
        ),
        (ENTRY.replace(RULE, ""), "quirk[1].rule is missing"),
        (ENTRY.replace(RULE, "rule = []\n"), "quirk[1].rule is empty"),
        (ENTRY.replace('"Acme*"', '" "'), "quirk[1].model is empty"),
        (ENTRY.replace('"Acme*"', "[]"), "quirk[1].model is empty"),
        (ENTRY.replace('"Acme*"', "5"), "quirk[1].model[1] must be text in quotes"),
        (ENTRY.replace('"Acme*"', "“Acme*”"), "(at line 4, column 9); use straight quotes"),
        ("[[quirk]]\n" + RULE, "quirk[1] needs one of queue, model, filter, backend"),
        (ENTRY.replace("[[quirk]]", ""), "each entry must begin with a line [[quirk]]"),
        (ENTRY.replace("[[quirk]]", "[[quirks]]"), "unknown key quirks; did you mean quirk?"),
        (ENTRY.replace("[[quirk]]", "[quirk]") * 2, "needs double brackets"),
    ],
    ids=range(12),
)
def test_an_error_names_the_file_the_entry_and_the_cause(config, text, message):
    write(config, text)
    with pytest.raises(JobmonError) as raised:
        quirks.load(config)
    assert str(raised.value).startswith(f"{config.path.parent}/quirks.toml: ")
    assert message in str(raised.value)


def test_the_manual_has_a_valid_example_and_every_rule(config):
    manual = (PROJECT / "docs/counts.md").read_text()
    write(config, re.search(r"(?s)<<'EOF'\n(.*?)EOF", manual)[1])
    assert [each.rule for each in quirks.admins(config)] == [("printer-miscounts",)]
    assert [name for name in RULES if f"| `{name}` |" not in manual] == []
