"""Mirrored printers' own jobs, and telling ours among them. No I/O."""
