import pytest

from proxy_agent.admin import cups_checks
from proxy_agent.config.model import Config, Cups


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("", ["lpadmin"]),
        ("SystemGroup root lpadmin # sys", ["root", "lpadmin"]),
        ("SystemGroup lpadmin\nsystemgroup sys", ["lpadmin", "sys"]),
        ("SystemGroup root,sys, wheel", ["root", "sys", "wheel"]),
        ("SystemGroup \"print admins\" 'a,b' sys", ["print admins", "a,b", "sys"]),
    ],
)
def test_system_groups_are_read_as_cupsd_reads_them(tmp_path, text, groups):
    (tmp_path / "cups-files.conf").write_text(text)
    assert cups_checks.system_groups(Config(cups=Cups(server_root=tmp_path))) == groups
