import subprocess
import sys

import pytest

from tests.support.print_data import pdf

COUNT = """
import sys
from proxy_agent.documents.child import Child
child = Child()
print(child.read([sys.stdin.buffer.read()]).get("impressions"))
print(*(line.split()[3:5] for line in open(f"/proc/{child._process.pid}/limits") if "address" in line))
"""


@pytest.mark.parametrize(
    ("ours", "childs"),
    [
        ("700000000:700000000", "700000000"),
        ("600000000:unlimited", "600000000"),
        ("unlimited:unlimited", "1073741824"),
    ],
)
def test_the_limit_on_memory_is_only_ever_lowered(ours, childs):
    command = ["prlimit", f"--as={ours}", sys.executable, "-c", COUNT]
    output = subprocess.run(command, input=pdf(3), capture_output=True).stdout.decode()
    assert output == f"3\n{[childs, childs]}\n"
