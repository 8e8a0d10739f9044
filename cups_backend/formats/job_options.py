"""The job's options, as cupsd writes them into a backend's fifth argument."""

# Only these go into events: the rest may hold secrets, such as job-password.
RECORDED = (
    "job-uuid",
    "job-originating-host-name",
    "job-account-id",
    "job-billing",
    "time-at-creation",
    "time-at-processing",
    "document-name-supplied",
    "sides",
    "Duplex",
    "media",
    "PageSize",
    "number-up",
    "page-ranges",
    "page-set",
    "print-color-mode",
    "print-quality",
    "printer-resolution",
    "finishings",
    "output-bin",
    "multiple-document-handling",
)


def parse(text: str) -> dict[str, str]:
    """The recorded options. Of two with one name the last wins: cupsd's own follow the user's."""
    words = []
    word: list[str] = []
    characters = iter(text + " ")
    for char in characters:
        if char == "\\":
            word.append(next(characters, ""))
        elif char == " ":
            words.append("".join(word))
            word = []
        else:
            word.append(char)
    pairs = [word.partition("=") for word in words]
    options = {name: value for name, _, value in pairs if name in RECORDED}
    # cupsd overwrites the first of these, however that is spelled.
    for name, _, value in reversed(pairs):
        if name.lower() == "time-at-processing":
            options["time-at-processing"] = value
    if sum(name.lower() == "job-uuid" for name, _, _ in pairs) > 1:
        options.pop("job-uuid", None)  # then it says nothing of which job this is
    return options
