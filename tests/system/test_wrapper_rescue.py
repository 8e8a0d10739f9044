"""Each module is broken in turn, in several ways. The job must print once, with a warning."""

import functools
import os
import re
import shutil

import pytest

from proxy_agent.demo import samples
from tests.support.needs import PROJECT, SOAK, need_root
from tests.support.rig import break_module
from tests.support.server import eventually

PACKAGE = PROJECT / "cups_backend"
MODULES = sorted(str(path.relative_to(PACKAGE))[:-3] for path in PACKAGE.rglob("*.py"))
# These run only in the counter, which has no part in printing and no way to write to CUPS's log.
COUNTERS = [n for n in MODULES if n.startswith(("pages/", "render/", "formats/reading_fields"))]
# The wrapper loads this one and the counter runs it, so it has a test of its own.
MODULES.remove("run/spool_user")
FILLER = b"".join(b"%% line %d\n" % number for number in range(30_000))
JOB = samples.pjl(2).replace(b"%%Trailer", FILLER + b"%%Trailer")

# It appends, so that a job sent twice shows; and it answers, so that the trackers have work.
BACKEND = r"""
echo 'STATE: +connecting-to-device
DEBUG: Connected to it
PAGE: 1 1
STATE: +cups-waiting-for-job-completed' >&2
printf '@PJL USTATUS JOB\r\nSTART\r\nNAME="x"\r\n\f@PJL USTATUS PAGE\r\n1\r\n\f' >&3
echo "$DEVICE_URI" >>"$OUT/runs"
if [ -n "$6" ]; then for copy in $(seq $4); do cat "$6"; done; else cat; fi >>"$OUT/data"
exit $STATUS
"""
# Every function and method of the module raises, from its n-th call on.
SABOTAGE = """
def _sabotage(owner):
    import os
    def broken(function):
        calls = []
        def call(*arguments, **keywords):
            calls.append(1)
            if len(calls) >= {nth}:
                open(os.environ["OUT"] + "/struck", "w").close()
                raise {error}("injected")
            return function(*arguments, **keywords)
        return call
    for name, value in list(vars(owner).items()):
        if isinstance(value, property):
            setattr(owner, name, property(broken(value.fget)))
        elif getattr(value, "__module__", "") != __name__ or name == "_sabotage":
            continue
        elif isinstance(value, type):
            _sabotage(value)
        elif callable(value) and (name != "__init__" or {constructors}):
            setattr(owner, name, broken(value))
_sabotage(__import__("sys").modules[__name__])
"""
WAYS = {
    "import": "import os; open(os.environ['OUT'] + '/struck', 'w').close(); import no_such_module",
    "first call": SABOTAGE.format(nth=1, error="ValueError", constructors=True),
    "first use": SABOTAGE.format(nth=1, error="OSError", constructors=False),
    "third call": SABOTAGE.format(nth=3, error="MemoryError", constructors=True),
}
if SOAK:
    WAYS |= {
        f"call {n}": SABOTAGE.format(nth=n, error="OSError", constructors=True) for n in (2, 5, 9)
    }
ROUTES = {
    "file": ("ipp://u:secret@127.0.0.1:9/x", "", True),
    "pipe": ("ipp://u:secret@127.0.0.1:9/x", "", False),
    "tracked file": ("socket://h/", "?jobmon-track=pjl&jobmon-timeout=1", True),
}


@functools.lru_cache(4)
def without_ours(data):
    data = re.sub(rb' SUBMISSIONID = ".{48}"', b"", data)
    return re.sub(rb"\x1b%-12345X|@PJL (ECHO|USTATUS|INFO|(JOB|EOJ) NAME = .jobmon).*\n", b"", data)


@pytest.mark.soak
@pytest.mark.parametrize("module", [name for name in MODULES if name not in COUNTERS])
def test_the_job_prints_once_whichever_module_fails(rig, module):
    rig.backend(BACKEND)
    for scheme in ("ipp", "socket"):
        shutil.copy(rig.root / "backend/fake", rig.root / "backend" / scheme)
    sound = rig.wrapper.read_bytes()
    routes = dict(ROUTES)
    for number, (way, source) in enumerate(WAYS.items()):
        rig.wrapper.write_bytes(sound)
        break_module(rig, module, source)
        for route, (uri, query, as_file) in list(routes.items()):
            for name in ("data", "runs", "struck"):
                (rig.root / name).unlink(missing_ok=True)
            wanted = 3 * (number % 2)
            rig.environment |= {"DEVICE_URI": f"jobmon+{uri}{query}", "STATUS": str(wanted)}
            status, errors = rig.run(JOB, as_file, shell="3>/dev/null")
            case = (way, route, errors)
            assert (status, rig.read("runs").decode()) == (wanted, uri + "\n"), case
            assert without_ours(rig.read("data")) == without_ours(JOB * (1 + as_file)), case
            assert ("WARNING: jobmon: " in errors) == (rig.root / "struck").exists(), case
            assert "secret" not in errors and "Traceback" not in errors, case
            assert os.listdir(rig.root / "tmp") == [], case
            if way == "import" and not (rig.root / "struck").exists():
                del routes[route]  # It never loads the module, so the other ways would repeat it.


@pytest.mark.parametrize("module", COUNTERS)
def test_a_broken_reader_costs_only_the_count(rig, module):
    break_module(rig, module, "import no_such_module")
    assert rig.run(JOB)[0] == 0
    assert without_ours(rig.read("data")) == without_ours(JOB)
    assert rig.reading() == {"doubt": "a fault in the reader (ModuleNotFoundError)"}


@pytest.mark.parametrize("way", ["import", "first call"])
def test_a_counter_that_cannot_give_up_root_costs_only_the_count(rig, way):
    need_root()
    rig.backend('cat >"$OUT/data"; until [ -e "$OUT/struck" ]; do sleep 0.1; done')
    break_module(rig, "run/spool_user", WAYS[way])
    assert rig.run(JOB)[0] == 0
    assert without_ours(rig.read("data")) == without_ours(JOB)
    assert rig.reading(wait=False) is None


def test_a_rescued_job_gets_the_end_of_our_frame(rig):
    break_module(
        rig, "run/relay", "Relay._tick = lambda self, now: self._stamper.changed and 1 / 0"
    )
    job = JOB.replace(b'JOB NAME="sample"', b"COMMENT").replace(b"@PJL EOJ", b"@PJL")
    assert rig.run(job)[0] == 0
    assert re.findall(rb"@PJL (JOB|EOJ)", rig.read("data")) == [b"JOB", b"EOJ"]


def test_a_rescued_job_can_be_canceled(rig):
    break_module(rig, "run/relay", "Relay.run = lambda self: 1 / 0")
    rig.backend('read line; echo $$ >"$OUT/pid"; exec sleep 100')
    process = rig.start()
    process.stdin.write(b"line\n")
    process.stdin.flush()
    child = rig.child()
    process.terminate()
    assert process.wait() == 6
    eventually(lambda: not os.path.exists(f"/proc/{child}"))


@pytest.mark.parametrize(
    "uri", ["jobmon+../backend/fake://h", "jobmon+jobmon+fake://h", "fake://h"]
)
def test_the_rescue_runs_no_backend_that_the_wrapper_would_refuse(rig, uri):
    break_module(rig, "run/main", "import no_such_module")
    rig.environment["DEVICE_URI"] = uri
    assert rig.run(b"data")[0] == 4
    assert not (rig.root / "data").exists()


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("formats/job_options", "parse = lambda text: 1 / 0"),
        ("track/backend_messages", "BackendMessages.feed = lambda *_: 1 / 0"),
    ],
)
def test_a_fault_in_monitoring_leaves_the_last_event(rig, module, source):
    break_module(rig, module, source)
    rig.backend('echo "INFO: hello" >&2; cat >"$OUT/data"')
    assert rig.run(b"data")[0] == 0
    assert (rig.read("data"), rig.event().kind, rig.event().exit_status) == (b"data", "finished", 0)
