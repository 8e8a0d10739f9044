"""The harness's short cuts must give what the long way gives."""

import io
import signal
import zipfile
from pathlib import Path

import pytest

from proxy_agent.admin import backend_install


def members(path):
    program = path.read_bytes()
    with zipfile.ZipFile(io.BytesIO(program)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
        return program.partition(b"\n")[0], archive.comment, files


def test_the_cached_wrapper_lacks_only_its_launchers_bytecode(rig):
    cached = members(rig.wrapper)
    backend_install.install(rig.config)
    interpreter, fingerprint, files = members(rig.wrapper)
    del files["__main__.pyc"]
    assert cached == (interpreter, fingerprint, files)


@pytest.mark.parametrize("words", ["ledger --format csv", "show 9", "jobs --oops", "forget x"])
def test_a_forked_command_gives_what_a_new_process_gives(server, words):
    forked = server.jobmon(*words.split(), input="n\n")
    new = server.jobmon(*words.split(), input="n\n", cwd="/")
    assert vars(forked) == vars(new)


@pytest.mark.parametrize(("variable", "is_forked"), [("HOME", True), ("TZ", False)])
def test_the_agent_is_forked_only_where_that_changes_nothing(
    new_server, monkeypatch, variable, is_forked
):
    server = new_server()
    monkeypatch.setenv(variable, "/nowhere")
    for number, status in ((signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)):
        server.start_agent()
        assert ("fork_server" in Path(f"/proc/{server.agent.pid}/cmdline").read_text()) == is_forked
        server.agent.send_signal(number)
        assert server.agent.wait(40) == status
