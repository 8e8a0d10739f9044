"""The CUPS that the tests run against."""

import re
import subprocess

from tests.support.needs import need


def cups_version():
    need("cups-config")
    text = subprocess.check_output(["cups-config", "--version"], text=True)
    return tuple(map(int, re.findall(r"\d+", text)))
