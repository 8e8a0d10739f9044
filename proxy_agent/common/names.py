"""When two names are the same."""


def queue_key(name: str) -> str:
    return name.lower()
