"""The CUPS backend: runs once per job, on the standard library alone."""
