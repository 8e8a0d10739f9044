"""Backends' messages in other languages, wherever CUPS keeps its translations."""

import subprocess
import sys

import pytest

from proxy_agent.sources.cups.messages import has_failed, is_connecting
from tests.support.needs import PROJECT, need, need_root

CATALOG = """\
msgid "Connecting to printer."
msgstr "Konektante al presilo."

msgid "The printer is unreachable at this time."
msgstr ""
"La presilo nun estas "
"neatingebla."

msgid "Connected to printer."
msgstr "Konektita al presilo."
"""
ASK = """\
from proxy_agent.sources.cups.messages import has_failed, is_connecting
for message in "Konektante al presilo.", "La presilo nun estas neatingebla.", "Konektita al presilo.":
    print(is_connecting(message), has_failed(message))
"""


@pytest.mark.parametrize("directory", ["/usr/share/cups/locale", "/usr/share/locale"])
def test_translations_are_found_where_debian_and_others_keep_them(tmp_path, directory):
    need_root()
    need("unshare", "mount")
    (tmp_path / "eo").mkdir()
    (tmp_path / "eo/cups_eo.po").write_text(CATALOG)
    script = f'mount --bind {tmp_path} {directory} && exec "$@"'
    command = ["unshare", "--mount", "sh", "-c", script, "sh", sys.executable, "-c", ASK]
    output = subprocess.check_output(command, cwd=PROJECT, text=True)
    assert output.splitlines() == ["True False", "True True", "False False"]


@pytest.mark.parametrize(
    ("message", "connecting", "failed"),
    [
        ("Connecting to printer.", True, False),
        ("The printer is in use.", True, True),
        ("The printer is not responding.", True, True),
        ("The printer may not exist or is unavailable at this time.", True, True),
        ("Unable to contact printer, queuing on next printer in class.", True, True),
        ("Unable to get printer status.", True, True),
        ("Connected to printer.", False, False),
        ("", False, False),
    ],
)
def test_in_english(message, connecting, failed):
    assert (is_connecting(message), has_failed(message)) == (connecting, failed)
