"""Import this before pysnmp, which otherwise goes without AES on Debian's python3-cryptography."""

import importlib
import sys

# Where newer releases of cryptography keep CFB mode, and pysnmp looks for it.
_NEW = "cryptography.hazmat.decrepit.ciphers.modes"

try:
    importlib.import_module(_NEW)
except ImportError:
    sys.modules[_NEW] = importlib.import_module("cryptography.hazmat.primitives.ciphers.modes")
