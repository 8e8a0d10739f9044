"""Raster operations: how PCL and PCL XL combine the paint, a source and what is on the page.

An operation's number is its truth table. Greys combine into a grey under any of them.
"""

DEFAULT = 252


def uses_paint(operation: int) -> bool:
    return operation >> 4 != operation & 0x0F


def uses_source(operation: int) -> bool:
    return operation >> 2 & 0x33 != operation & 0x33
