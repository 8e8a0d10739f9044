import json
import subprocess
import sys

from tests.support import colored
from tests.support.needs import PROJECT, need
from tests.support.print_data import A4, pcl, pdf

WITHOUT_PYCUPS = (
    "import sys; sys.modules['cups'] = None; from proxy_agent.cli.main import main; main()"
)


def count(*arguments, stdin=b""):
    command = [sys.executable, "-c", WITHOUT_PYCUPS, "count", *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, cwd=PROJECT)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def test_json_from_standard_input():
    status, out, _ = count("--format", "json", "-", stdin=pcl(3, b"\x1b&l26a1s2X"))
    numbers = {"pages": 3, "copies": 2, "impressions": 6, "sheets": 4, "sides": 2}
    rest = {"file": "-", "language": "PCL", "color": None, "media": A4, "doubt": None}
    rest["color_impressions"] = 0
    assert (status, json.loads(out)) == (0, [numbers | rest])


def test_a_doubt_is_no_error():
    status, out, _ = count("--config", "/nonexistent", "-", stdin=b"\1\2\3")
    assert status == 0
    assert out.splitlines()[1].split() == ["-", *["unknown"] * 9, "an", "unknown", "language"]


def test_the_other_files_are_listed_when_one_cannot_be_read(tmp_path):
    (tmp_path / "a.pdf").write_bytes(pdf(2))
    assert count("--format", "csv", tmp_path / "gone", tmp_path / "a.pdf") == (
        1,
        "file,language,pages,copies,impressions,sheets,sides,color,media,doubt,color_impressions\r\n"
        f'"{tmp_path}/a.pdf","PDF",2,1,2,"","","","{A4}","",0\r\n',
        f"jobmon: cannot read {tmp_path}/gone: No such file or directory\n",
    )


def test_pages_are_drawn_unless_the_configuration_forbids_it(tmp_path):
    need("gs")
    (tmp_path / "off.toml").write_text("documents.render = false")
    data = colored.postscript(colored.RED, colored.BLACK)
    for options, wanted in (((), 1), (("--config", tmp_path / "off.toml"), None)):
        _, out, _ = count("--format", "json", *options, "-", stdin=data)
        assert json.loads(out)[0]["color_impressions"] == wanted
