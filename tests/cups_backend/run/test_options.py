"""What the backend records when cupsd cannot say whether it split a text.

tests/system/test_options.py has the cases in which it can.
"""

import socket

import pytest

from cups_backend.run import cupsd_query, options

ESCAPING, SPLITTING = "CUPS/2.4.2", "CUPS/2.4.18"


def recorded(text):
    found = options.read_options(["jobmon+socket", "1", "user1", "Title", "1", text])
    return {name: value for name, value in found.items() if name != "cups-version"}


@pytest.mark.parametrize(
    ("software", "text", "kept"),
    [
        (ESCAPING, "job-account-id=Sales job-uuid=u", {"job-account-id": "Sales"}),
        (ESCAPING, "mirror job-uuid=u job-account-id=Sales", {"job-account-id": "Sales"}),
        (ESCAPING, r"job-billing=Sales\ North mirror job-uuid=u", {"job-billing": "Sales North"}),
        # A distribution can have patched the fault into any version.
        (ESCAPING, "job-account-id=Sales North job-uuid=u", {}),
        (ESCAPING, "job-uuid=u job-account-id=Sales = North", {}),
        (SPLITTING, "job-account-id=Sales North job-uuid=u", {}),
        (SPLITTING, "job-billing=Sales unit=7 job-uuid=u", {}),
        (SPLITTING, "job-uuid=u document-name-supplied=my notes.pdf", {}),
        (SPLITTING, "job-uuid=u document-name-supplied=a.pdf", {"document-name-supplied": "a.pdf"}),
    ],
)
def test_a_text_in_doubt_is_left_out(monkeypatch, tmp_path, software, text, kept):
    monkeypatch.setenv("SOFTWARE", software)
    monkeypatch.setenv("CUPS_SERVER", str(tmp_path / "absent"))
    assert recorded(text) == {"job-uuid": "u", **kept}


def test_a_cupsd_that_does_not_reply_holds_no_job_up(monkeypatch):
    monkeypatch.setattr(cupsd_query, "TIMEOUT", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("CUPS_SERVER", "localhost")
        monkeypatch.setenv("IPP_PORT", str(silent.getsockname()[1]))
        assert recorded("job-account-id=Sales North job-uuid=u") == {"job-uuid": "u"}
        silent.settimeout(5)
        with silent.accept()[0] as connection:
            assert b"ipp://localhost/jobs/1" in connection.recv(4096)
