"""Stamping PJL and PostScript: bytes in, bytes out."""
