import re
import tomllib

import pytest

from proxy_agent.common.errors import JobmonError
from proxy_agent.common.views import View
from proxy_agent.config.load import load
from proxy_agent.config.model import Address, Config
from tests.support.needs import PROJECT

CLEAN = """\
# Für das Büro
[jobs]
job_persistence = 120
[snmp]
listen = ["[::]:1161"]
[[snmp.community]]
name = "desktops"
from = ["127.0.0.0/8"]
view = "owners"
[printer.Lobby]
snmp = { host = "localhost", port = 1161 }
mirror = true
"""


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "jobmon.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
        return load(tmp_path / "jobmon.toml")

    return read


def test_the_clean_file(read):
    config = read(CLEAN)
    assert (config.jobs.job_persistence, config.jobs.attribute_persistence) == (120, 120)
    assert config.snmp.listen == (Address("::", 1161),)
    assert [(each.name, each.view) for each in config.snmp.communities] == [
        ("desktops", View.owners)
    ]
    assert config.printer["Lobby"].mirror


@pytest.mark.parametrize(
    "variant",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("[jobs]\njob_persistence", "[Jobs]\nJOB-Persistence"),
        CLEAN.replace('"owners"', '"Owners "'),
        CLEAN.replace("120", '"120"').replace("true", '"True"'),
        CLEAN.replace('["[::]:1161"]', '"[::]:1161"'),
    ],
    ids=range(12),
)
def test_as_people_save_it(read, variant):
    assert read(variant) == read(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("desktops", "büro").encode("cp1252"), "line 7 is not UTF-8"),
        (
            "[jobs]\njob_persistance = 60",
            "unknown key jobs.job_persistance; did you mean job_persistence?",
        ),
        ("[jobs]\njob_persistence = 14", "jobs.job_persistence must be a whole number from 15"),
        ("[jobs]\njob_persistence = true", "jobs.job_persistence must be a whole number"),
        ("[jobs]\njob_persistence = 20\nattribute_persistence = 30", "must not exceed"),
        ("[jobs]\n[JOBS]", "jobs is given twice"),
        ("\nstate_dir = “x”", "line 2, column 13); use straight quotes"),
        ('[snmp]\nlisten = ["h:99999"]', "snmp.listen[1]: 'h:99999' is not HOST:PORT"),
        (
            '[[snmp.community]]\nname = "x"\nview = "all"',
            "community[1].view must be one of anonymous",
        ),
        ('[[snmp.community]]\nname = "x"\nfrom = ["127.0.0.1/8"]', "has host bits set"),
        ("[[snmp.community]]\nview = 'full'", "snmp.community[1].name is missing"),
        ('[[snmp.user]]\nname = "u"\nauth_password = "secret"', "needs at least 8 characters"),
        (
            '[[snmp.user]]\nname = "u"\nauth_password = "secret-1"\npriv = "AES"',
            "priv_password is missing",
        ),
        (
            "[printer.a]\njob_set = 1\n[printer.b]\njob_set = 1",
            "printer.a and printer.b pin job_set 1",
        ),
        ("[printer.a]\nmirror = true", "needs printer.a.snmp"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=range(16),
)
def test_an_error_names_the_file_the_place_and_the_cause(read, text, message):
    with pytest.raises(JobmonError) as raised:
        read(text)
    assert "jobmon.toml: " in str(raised.value) and message in str(raised.value)
    assert "secret" not in str(raised.value)


def test_public_is_implicit_only_without_any_credential(read):
    assert [each.name for each in read("").snmp.communities] == ["public"]
    assert read('[[snmp.user]]\nname = "u"\nauth_password = "12345678"').snmp.communities == ()


def test_a_named_file_must_exist():
    with pytest.raises(JobmonError, match="no-configuration: No such file"):
        load()


def test_the_example_holds_the_defaults_and_valid_examples(read):
    text = (PROJECT / "packaging/jobmon.toml").read_text()
    untouched = read(text)
    assert untouched == Config(path=untouched.path)
    everything = read(re.sub(r"(?m)^#(?=\S)", "", text))
    assert (everything.jobs, everything.ledger, everything.state_dir) == (
        untouched.jobs,
        untouched.ledger,
        untouched.state_dir,
    )
    assert everything.snmp.user[0].priv == "AES" and everything.printer["lobby"].job_set == 1


EXAMPLES = [
    block
    for page in sorted((PROJECT / "docs").glob("*.md"))
    for block in re.findall(r"(?s)```toml\n(.*?)```", page.read_text())
    if not block.startswith("agent =")  # That is a desktop's own file, and not the agent's.
]


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_in_the_manual_can_be_added_to_the_shipped_file(read, example):
    text = (PROJECT / "packaging/jobmon.toml").read_text() + example
    assert tomllib.loads(text) == tomllib.loads(example)
    assert read(text) == read(example) != read("")
    # The file of release 0.1.0 has every table already, and an upgrade may keep it.
    tables = "cups jobs documents ledger accounting snmp http devices"
    assert read("".join(f"[{name}]\n" for name in tables.split()) + example) == read(example)


def test_each_line_of_the_shipped_file_can_be_turned_on_alone(read):
    text = (PROJECT / "packaging/jobmon.toml").read_text()
    assert read(text.replace("#http.listen", "http.listen")).http.listen == ("127.0.0.1", 9631)
    for line in re.findall(r"(?m)^#(\w+\.\w+ = .*)", text):
        read(text.replace(f"#{line}", line))


def test_a_table_can_come_again_and_its_later_keys_win(read):
    config = read(
        'snmp.contact = "a"\nsnmp.listen = ["h:1"]\n[[snmp.community]]\nname = "one"\n'
        "[snmp]\nlisten = []\n[printer.x]\njob_set = 3\n[[price]]\nper_sheet = 1\n"
        '[snmp]\nlocation = "b"\n[[snmp.community]]\nname = "two"\n[[price]]\nper_sheet = 2\n'
        "[printer.x]\ndevice = false"
    )
    assert (config.snmp.contact, config.snmp.location, config.snmp.listen) == ("a", "b", ())
    assert [each.name for each in config.snmp.community] == ["one", "two"]
    assert [each.per_sheet for each in config.price] == [1, 2]
    assert (config.printer["x"].job_set, config.printer["x"].device) == (3, False)
    with pytest.raises(JobmonError, match=r"\(at line 4, .*straight quotes"):
        read("[http]\n[http]\n[http]\nview = “full”")


PLACES = 'state_dir = "/s"\n[cups]\nserver = "/sock"\nserver_root = "/r"\nbackend_dir = "/b"\n'


@pytest.mark.parametrize(
    "mistake",
    [
        b"[[price]]\nper_impresion = 1",
        b"[[price]]\nper_sheet = 0,10",
        b'[[price]\nprinter = "lobby\nper_sheet = 1',
        b'[[snmp.user]]\nname = "b\xfcro"\nfrom = [\n"x",\n]',
        b'public_name = "not a name"',
        b"[printer.server]\nmirror = true",
        b"[price.cups]\nversion = 9\nuser = 1",
    ],
    ids=range(7),
)
def test_the_places_are_found_whatever_else_is_wrong(tmp_path, mistake):
    (path := tmp_path / "jobmon.toml").write_bytes(PLACES.encode() + mistake)
    with pytest.raises(JobmonError):
        load(path)
    config = load(path, only_places=True)
    found = config.state_dir, config.cups.server, config.cups.server_root, config.cups.backend_dir
    assert list(map(str, found)) == ["/s", "/sock", "/r", "/b"]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("[cups]", "[cup]"),
        ("[cups]", "[cups"),
        ("[cups]", ""),
        ("server =", "sever ="),
        ("server =", "server"),
        ("state_dir", "state_dri"),
        ('"/b"', "/b"),
    ],
)
def test_a_mistake_in_a_place_is_never_passed_over(tmp_path, right, wrong):
    (path := tmp_path / "jobmon.toml").write_text(PLACES.replace(right, wrong))
    with pytest.raises(JobmonError):
        load(path, only_places=True)
