"""The limits of a process that reads users' documents."""

import resource


def confine(memory_octets: int) -> None:
    """A lower limit that the admin has set stays; trying to raise a hard one would fail."""
    present, _ = resource.getrlimit(resource.RLIMIT_AS)
    if present != resource.RLIM_INFINITY:
        memory_octets = min(memory_octets, present)
    resource.setrlimit(resource.RLIMIT_AS, (memory_octets, memory_octets))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core file would be a copy of the job
