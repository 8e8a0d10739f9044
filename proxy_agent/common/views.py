"""How much of a job a credential may see. Each view includes those before it."""

from enum import IntEnum


class View(IntEnum):
    anonymous = 0
    owners = 1
    full = 2
