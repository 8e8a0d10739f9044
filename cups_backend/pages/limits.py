"""The limits of a process that reads users' documents."""

import resource


def confine(memory_octets: int) -> None:
    lower(resource.RLIMIT_AS, memory_octets)
    lower(resource.RLIMIT_CORE, 0)  # a core file would be a copy of the job


def lower(limit: int, value: int) -> None:
    """A lower limit that the admin has set stays; trying to raise a hard one would fail."""
    present, _ = resource.getrlimit(limit)
    if present != resource.RLIM_INFINITY:
        value = min(value, present)
    resource.setrlimit(limit, (value, value))
