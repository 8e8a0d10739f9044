"""What the readers saw, as the texts that an event can hold. An unknown is left out."""

from cups_backend.pages.reading import Reading


def fields_of(reading: Reading) -> dict[str, str]:
    texts = {
        name: " ".join(map(str, value)) if isinstance(value, tuple) else str(value)
        for name, value in reading._asdict().items()
        if value is not None and name != "languages"
    }
    # `doubt` stays even when empty, so that there is always something.
    return {name: text for name, text in texts.items() if text or name == "doubt"}
