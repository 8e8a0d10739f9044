"""The installed file, run as cupsd runs it, around backends that are shell scripts."""

import ast
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from proxy_agent.admin import backend_install
from proxy_agent.demo import samples
from tests.support.needs import PROJECT
from tests.support.rig import RECORDER, break_module
from tests.support.server import eventually


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


both_modes = pytest.mark.parametrize("as_file", [False, True], ids=["pipe", "file"])


@both_modes
def test_the_backend_gets_the_same_arguments_environment_and_mode(rig, as_file):
    assert rig.run(samples.postscript(1), as_file) == (0, "")
    arguments = rig.read("arguments").decode().splitlines()
    assert arguments[:5] == ["5", "user1", "São", "2", "job-uuid=u job-password=secret"]
    assert len(arguments) == 5 + as_file
    environment = dict(line.split("=", 1) for line in rig.read("environment").decode().splitlines())
    assert environment == rig.environment | {"DEVICE_URI": "fake://u:secret@h/?a=1"}
    assert rig.read("data").splitlines()[1].startswith(b"%%JMPJobSubmissionId:(9")
    assert not list((rig.root / "tmp").iterdir())
    event = rig.event()
    assert (event.kind, event.job_id, event.title, event.exit_status) == ("finished", 5, "São", 0)
    assert "secret" not in repr(event)


@both_modes
@pytest.mark.parametrize("data", [b"", b"%PDF-" + bytes(range(256)) * 30_000], ids=["empty", "pdf"])
def test_other_data_passes_unchanged(rig, data, as_file):
    assert rig.run(data, as_file)[0] == 0
    assert rig.read("data") == data


@both_modes
def test_stamping_can_be_turned_off(rig, as_file):
    rig.environment["DEVICE_URI"] = "jobmon+fake://h/?jobmon-stamp=off"
    rig.run(samples.pjl(1), as_file)
    assert (rig.read("data"), rig.event().stamp) == (samples.pjl(1), "")


def test_argv_0_is_the_inner_uri_without_its_password(rig):
    (rig.root / "backend/fake").unlink()
    (rig.root / "backend/fake").symlink_to("/bin/dash")  # Its errors begin with argv[0].
    errors = rig.run(b"")[1]
    assert "fake://h/?a=1: 0: cannot open 5" in errors
    assert "u:secret" not in errors


def test_descriptors_3_and_4_and_stderr_pass_through(rig):
    rig.backend("echo back >&3; echo side >&4; printf 'STATE: +x\\nPAGE: 1 1\\nno newline' >&2")
    assert rig.run(b"", shell="3>$OUT/3 4>$OUT/4") == (0, "STATE: +x\nPAGE: 1 1\nno newline")
    assert (rig.read("3"), rig.read("4")) == (b"back\n", b"side\n")


@pytest.mark.parametrize("status", [*range(8), 143])
def test_exit_codes_pass_on_even_if_the_input_was_not_read(rig, status):
    rig.backend(f"exit {status}")
    assert rig.run(bytes(1_000_000))[0] == rig.event().exit_status == status


@pytest.mark.parametrize("name", ["KILL", "TERM", "PIPE", "SEGV", "INT", "ILL"])
def test_death_by_a_signal_is_a_failure(rig, name):
    # In a shell's background job, the tests and all their children would ignore SIGINT.
    rig.backend(f"ulimit -c 0; exec env --default-signal sh -c 'kill -{name} $$'")
    status, errors = rig.run(b"data")
    assert (status, "died of signal" in errors) == (1, True)


def test_it_prints_on_when_cupsd_has_died_and_says_so(rig):
    rig.backend(f"echo 'INFO: nobody reads this' >&2\n{RECORDER}")
    process = rig.start()
    process.stderr.close()
    process.stdin.write(b"data")
    process.stdin.close()
    assert (process.wait(), rig.read("data"), rig.event().orphaned) == (0, b"data", True)


def test_the_backend_starts_before_any_data_and_a_held_header_is_let_go(rig):
    rig.backend('echo $$ >"$OUT/pid"; cat >"$OUT/data"')
    process = rig.start()
    rig.child()
    process.stdin.write(b"\x1b%-12345X@PJL INFO ID\n")
    process.stdin.flush()
    eventually(lambda: (rig.root / "data").exists() and b"INFO ID" in rig.read("data"))
    process.communicate()
    assert process.returncode == 0


@both_modes
def test_cancel_leaves_no_orphan_and_no_file(rig, as_file):
    rig.backend('sleep 100 & echo $! >"$OUT/pid"; wait')
    (rig.root / "job").write_bytes(samples.postscript(1))
    process = rig.start(*[rig.root / "job"] * as_file)
    grandchild = rig.child()
    process.terminate()
    assert process.wait() == 6
    eventually(lambda: not is_running(grandchild))
    assert not list((rig.root / "tmp").iterdir())
    assert rig.event().terminated


def test_a_killed_wrapper_takes_its_child_along_and_the_next_removes_its_file(rig):
    rig.backend('sleep 0.3; echo $$ >"$OUT/pid"; exec sleep 100')
    (rig.root / "job").write_bytes(samples.postscript(1))
    process = rig.start(rig.root / "job")
    child = rig.child()
    process.send_signal(signal.SIGKILL)
    process.wait()
    eventually(lambda: not is_running(child))
    assert len(list((rig.root / "tmp").iterdir())) == 1
    rig.backend(RECORDER)
    rig.run(samples.postscript(1), as_file=True)
    assert not list((rig.root / "tmp").iterdir())


@pytest.mark.parametrize("start", [b"%PDF", samples.pjl(1)], ids=["pdf", "pjl"])
def test_memory_does_not_grow_with_the_job(rig, start):
    rig.backend('wc -c >"$OUT/size"; grep VmHWM /proc/$PPID/status >"$OUT/memory"')
    process = rig.start()
    for chunk in [start] + [b"x" * 1_000_000] * 200:
        process.stdin.write(chunk)
    process.communicate()
    assert int(rig.read("size")) > 200_000_000
    assert int(rig.read("memory").split()[1]) < 25_000


FAULTS = {
    "no event directory": lambda rig: rig.config.event_dir.rmdir(),
    "stamper raises": lambda rig: break_module(
        rig, "stamp/stamper", "Stamper.feed = lambda *_: 1 / 0"
    ),
    "stamper drops data": lambda rig: break_module(
        rig, "stamp/stamper", "Stamper._emit = lambda *_: b''"
    ),
    "stamper does not load": lambda rig: break_module(
        rig, "stamp/stamper", "import no_such_module"
    ),
    "tracker raises": lambda rig: break_module(rig, "run/waits", "PjlWait.tick = lambda *_: 1 / 0"),
}


@both_modes
@pytest.mark.parametrize("fault", list(FAULTS)[:4])
def test_a_fault_of_ours_costs_one_warning_and_nothing_else(rig, fault, as_file):
    FAULTS[fault](rig)
    status, errors = rig.run(samples.postscript(2), as_file)
    lines = [line for line in rig.read("data").splitlines(True) if b"JMPJob" not in line]
    assert (status, b"".join(lines)) == (0, samples.postscript(2))
    assert errors.startswith("WARNING: jobmon: ") and errors.count("\n") == 1


def test_a_fault_in_tracking_ends_the_wait(rig):
    FAULTS["tracker raises"](rig)
    (rig.root / "backend/fake").rename(rig.root / "backend/socket")
    rig.environment["DEVICE_URI"] = "jobmon+socket://unused/?jobmon-track=pjl"
    status, errors = rig.run(samples.pjl(2))
    assert (status, errors.count("WARNING")) == (0, 1)
    assert samples.postscript(2) in rig.read("data")


def test_without_room_for_a_copy_the_original_is_printed(rig):
    (rig.root / "tmp").rmdir()
    status, errors = rig.run(samples.postscript(1), as_file=True)
    assert (status, rig.read("data"), rig.event().stamp) == (0, samples.postscript(1), "")
    assert errors.count("WARNING") == 1


def test_latin_1_and_control_characters_in_a_title_stay_out_of_the_job(rig):
    assert rig.run(samples.pjl(1), title=b'CAT\xc1LOGO\x13"\r\n\x1b')[0] == 0
    assert b"CAT" not in rig.read("data")
    assert rig.event().title.startswith("CATÁLOGO")


@pytest.mark.parametrize(
    "uri",
    ["jobmon+../backend/fake://u:secret@h", "jobmon+jobmon+fake://h", "jobmon+absent://u:secret@h"],
)
def test_a_bad_scheme_stops_the_queue_with_a_reason(rig, uri):
    rig.environment["DEVICE_URI"] = uri
    status, errors = rig.run(b"data")
    assert (status, errors[:15], "secret" in errors) == (4, "ERROR: jobmon: ", False)
    assert not (rig.root / "data").exists()


def test_without_arguments_it_names_itself_and_starts_nothing(rig):
    output = subprocess.check_output([rig.wrapper], env=rig.environment, text=True)
    assert output == 'network jobmon+fake "Unknown" "Job monitor for fake"\n'
    assert not (rig.root / "arguments").exists()


def test_it_is_a_real_file_with_the_backends_mode(rig):
    (rig.root / "backend/fake").chmod(0o744)
    backend_install.install(rig.config)
    assert os.lstat(rig.wrapper).st_mode == 0o100744


def test_only_the_standard_library_is_imported():
    imported = set()
    for path in (PROJECT / "cups_backend").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {"cups_backend"}


def test_an_unreadable_job_fails_whatever_the_backend_says(rig):
    rig.backend("cat; exit 0")
    status, errors = rig.run(b"", shell="0>$OUT/write-only")
    assert (status, errors) == (1, "ERROR: jobmon: cannot read the job: Bad file descriptor\n")


def test_a_job_that_is_cut_short_is_kept_though_its_backend_succeeds(rig):
    """socket and usb ignore SIGTERM, and take the end of their input for the job's."""
    rig.backend("trap '' TERM; echo $$ >\"$OUT/pid\"; cat >/dev/null")
    process = rig.start()
    rig.child()
    process.terminate()
    assert (process.wait(), rig.event().exit_status) == (6, 6)


@pytest.mark.parametrize(
    ("result", "ending", "status"),
    [("OK", "exit 1", 0), ("OK", "kill -KILL $$", 0), ("USER_CANCELED", "exit 1", 5)],
)
def test_a_job_that_the_printer_has_finished_is_not_sent_again(rig, result, ending, status):
    rig.backend(
        "name=$(sed -n '/EOJ NAME/{s/.*EOJ NAME = //p;q}')\n"
        f"printf '@PJL USTATUS JOB\\r\\nEND\\r\\nNAME=%s\\r\\nRESULT={result}\\r\\n\\f' $name >&3\n"
        f"cat >/dev/null; {ending}"
    )
    (rig.root / "backend/fake").rename(rig.root / "backend/socket")
    rig.environment["DEVICE_URI"] = "jobmon+socket://unused/?jobmon-track=pjl"
    assert rig.run(samples.pjl(1))[0] == status
