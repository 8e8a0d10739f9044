"""What the readers saw, as the texts that an event can hold. An unknown is left out."""

from cups_backend.formats.events import MAX_TEXT
from cups_backend.pages.reading import Reading

# The kinds of page are one long text, cut into the fields `paper0`, `paper1` and so on.
# A semicolon ends each kind, and a space each of its values.
PAPER = "paper"


def fields_of(reading: Reading) -> dict[str, str]:
    # An event would cut a longer text short, perhaps in the middle of a number.
    while len(" ".join(map(str, parts := reading.parts))) > MAX_TEXT:
        reading = reading._replace(parts=(*parts[:-2], sum(parts[-2:])))
    texts = {
        name: " ".join(map(str, value)) if isinstance(value, tuple) else str(value)
        for name, value in reading._asdict().items()
        if value is not None and name != PAPER
    }
    paper = "".join(" ".join(map(str, kind)) + ";" for kind in reading.paper)
    for number, start in enumerate(range(0, len(paper), MAX_TEXT)):
        texts[f"{PAPER}{number}"] = paper[start : start + MAX_TEXT]
    # `doubt` stays even when empty, so that there is always something.
    return {name: text for name, text in texts.items() if text or name == "doubt"}
