"""The name under which the launcher in backend_install.py still imports `Transfer`."""

from cups_backend.run.transfer import Transfer

Custody = Transfer
