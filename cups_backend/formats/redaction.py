"""Events without a job's titles, or without all that tells whose it is."""

from cups_backend.formats.events import MAX_ITEMS, Event
from cups_backend.formats.job_options import ACCOUNTS

# A printer's MIB has 63 octets for a name, and may have cut a character short.
_COMPARED_OCTETS = 60
_PLAIN = b"abcdefghijklmnopqrstuvwxyz0123456789"


def without_titles(event: Event) -> Event:
    """A panel's text can be a title too."""
    return event.replace(
        title="",
        options=_without(event.options, "document-name-supplied"),
        pjl_attributes=_without(
            event.pjl_attributes, "name", "file_name", "comment", "application"
        ),
        sent_names=(),
        device_message="",
    )


def without_person(event: Event) -> Event:
    """The digests of its names stay, by which a mirrored printer's job is known for ours."""
    digests = tuple(dict.fromkeys(name_digests(event)))[:MAX_ITEMS]
    event = without_titles(event)
    own = (
        name
        for name, value in event.options.items()
        if name in ACCOUNTS and is_name_of(value, event.user)
    )
    return event.replace(
        user="",
        options=_without(event.options, "job-originating-host-name", *own),
        pjl_attributes=_without(event.pjl_attributes, "owner", "host"),
        client_ids=(),
        name_digests=digests,
        anonymous=True,
    )


def is_name_of(account: str, owner: str) -> bool:
    """With its domain or without."""
    one, other = (name.lower().rpartition("\\")[2].partition("@")[0] for name in (account, owner))
    return one == other


def name_digests(event: Event) -> tuple[str, ...]:
    """Of the names under which a printer may list the job."""
    titles = (event.title, f"{event.job_id} - {event.title}") if event.title else ()
    return (*event.name_digests, *(blurred(name) for name in (*titles, *event.sent_names) if name))


def digest(text: str) -> str:
    import hashlib

    return hashlib.blake2s(text.encode(errors="replace"), digest_size=8).hexdigest()


def blurred(name: str) -> str:
    """CUPS, its backends and printers each replace other characters, an octet at a time."""
    octets = name.encode(errors="replace")[:_COMPARED_OCTETS].lower()
    return digest("".join(chr(octet) if octet in _PLAIN else "_" for octet in octets))


def _without(values: dict[str, str], *names: str) -> dict[str, str]:
    return {name: value for name, value in values.items() if name not in names}
