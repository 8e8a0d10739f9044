"""Which value of a job's option or attribute CUPS goes by.

cupsd keeps a job's attributes much as the client sent them, with repeats and in any letter case.
It writes them into one string, the fifth argument of the job's filters and backend.

    split       reads that string, as cupsParseOptions does
    marked      gives the options that the filters go by, as cupsMarkOptions does
    positions   gives the attributes that cupsd itself goes by
    parse       gives the part of the string that goes into an event

The backend imports this for every job, so it imports nothing itself.
"""

Version = tuple[int, ...]
Pairs = list[tuple[str, str]]

# Each option that we use, and the names that set it. The first name that a job has wins.
OPTIONS = {
    "Duplex": ("Duplex", "sides"),
    "PageSize": ("PageSize", "PageRegion", "media"),
    "MediaType": ("MediaType", "media-type"),
    "OutputBin": ("OutputBin", "output-bin"),
    "Resolution": ("Resolution", "printer-resolution"),
    "print-color-mode": ("print-color-mode", "output-mode"),
    **{
        name: (name,)
        for name in (
            *("ColorModel", "Collate", "Copies", "multiple-document-handling", "sheet-collate"),
            *("number-up", "page-ranges", "page-set", "input-page-ranges", "OutputOrder"),
            *("booklet", "poster", "scaling", "natural-scaling", "finishings", "print-quality"),
        )
    },
}
# The choices of a PPD's Duplex option, by IPP's `sides`.
DUPLEX = {
    "one-sided": "None",
    "two-sided-long-edge": "DuplexNoTumble",
    "two-sided-short-edge": "DuplexTumble",
}
# From this version on, cupsd looks attributes up in their exact letter case. Filters never do.
_EXACT_CASE = (2, 4, 8)
# From this version on, `media` outranks PageSize and PageRegion.
_MEDIA_WINS = (2, 4, 12)
# These write the spaces in a value without a backslash, so its words look like options.
UNESCAPED_SPACES = ((2, 4, 17), (2, 4, 18), (2, 4, 19))

# cupsd removes one copy of an attribute that a client may not set, and appends its own. So the
# last copy in lower case counts, with these exceptions.
_FIRST = (
    # cupsd puts these before the job's stored attributes.
    *("job-printer-uri", "number-of-documents"),
    # It looks these up by name, and reads or overwrites the copy that it finds.
    *("job-hold-until", "job-k-octets", "job-priority", "job-sheets", "printer-uri"),
    *("job-printer-state-message", "job-printer-uri-actual", "media-col", "sides"),
    *("time-at-completed", "time-at-processing"),
)
# These name a job's account. cupsd only passes them on, and the ipp backend reads them as
# options, so the last copy in any letter case counts.
ACCOUNTS = ("job-account-id", "job-billing")

# Only these go into events: the rest may hold secrets, such as job-password. An event has room
# for 32.
FREE_TEXTS = (*ACCOUNTS, "document-name-supplied")
RECORDED_ATTRIBUTES = (
    *FREE_TEXTS,
    *("job-uuid", "job-originating-host-name", "time-at-creation", "time-at-processing"),
)
_RECORDED_OPTIONS = (
    *("Duplex", "sides", "PageSize", "PageRegion", "media", "output-bin", "printer-resolution"),
    *("print-color-mode", "output-mode", "ColorModel", "finishings", "print-quality"),
    *("Copies", "multiple-document-handling", "number-up", "page-ranges", "page-set"),
    *("input-page-ranges", "booklet", "poster", "scaling", "natural-scaling"),
    *("Collate", "sheet-collate"),
)
RECORDED = (*RECORDED_ATTRIBUTES, *_RECORDED_OPTIONS, "cups-version")

_SPACES = " \t\n\v\f\r"


def version_of(text: str) -> Version:
    """From "2.4.18" or "CUPS/2.4.18"; empty if it is neither. "2.5b1" is (2, 5)."""
    numbers = []
    for part in text.removeprefix("CUPS/").split(".")[:3]:
        digits = part[: len(part) - len(part.lstrip("0123456789"))]
        if not digits:
            break
        numbers.append(int(digits))
    return tuple(numbers)


def marked(options: Pairs, version: Version) -> dict[str, str]:
    """The value that the filters of this version of CUPS go by, for each of `OPTIONS`."""
    given = by_name(options)
    # A `sides` that is not exactly one of the three keywords marks nothing.
    if duplex := DUPLEX.get(given.pop("sides", "")):
        given["sides"] = duplex
    # macOS sends an empty PageSize to leave the choice to `media`.
    if given.get("pagesize") == "":
        del given["pagesize"]
    if "media" in given and version >= _MEDIA_WINS:
        given["pagesize"] = given["media"]
    values = {}
    for option, names in OPTIONS.items():
        if found := [given[name.lower()] for name in names if name.lower() in given]:
            values[option] = found[0]
    return values


def by_name(options: Pairs) -> dict[str, str]:
    """By name in lower case. As in cupsAddOption, an option replaces an earlier one."""
    synonyms = {"print-quality": "cupsprintquality", "cupsprintquality": "print-quality"}
    values: dict[str, str] = {}
    for name, value in options:
        values.pop(synonyms.get(name.lower(), ""), None)
        values[name.lower()] = value
    return values


def lookup_name(name: str, version: Version) -> str:
    """cupsd takes two attributes for copies of one if they have the same lookup name."""
    return name if version >= _EXACT_CASE else name.lower()


def positions(names: list[str], version: Version) -> dict[str, int]:
    """Where among a job's attributes the copy of each is that cupsd goes by, in their order."""
    found: dict[str, int] = {}
    for position, name in enumerate(names):
        if lookup_name(name, version) in _FIRST:
            found.setdefault(name.lower(), position)
        else:
            found[name.lower() if name.lower() in ACCOUNTS else name] = position
    if sum(name.lower() == "job-uuid" for name in names) > 1:
        found.pop("job-uuid", None)  # several UUIDs say nothing of which job this is
    return dict(sorted(found.items(), key=lambda item: item[1]))


def parse(text: str, version: Version = ()) -> dict[str, str]:
    """The recorded part of a backend's fifth argument. The agent gives it to `marked`."""
    given = by_name(split(text))
    options = {name: given[name.lower()] for name in _RECORDED_OPTIONS if name.lower() in given}
    if version:
        options["cups-version"] = ".".join(map(str, version))
    return recorded_attributes(split_as_written(text), version) | options


def recorded_attributes(attributes: Pairs, version: Version) -> dict[str, str]:
    found = positions([name for name, _ in attributes], version)
    return {name: attributes[at][1] for name, at in found.items() if name in RECORDED_ATTRIBUTES}


def split_as_written(text: str) -> Pairs:
    """cupsd writes no collections, so a brace is a client's text and hides nothing after it."""
    return split(text.replace("{", "\\{"))


def split(text: str) -> Pairs:
    """Each option's name and value, in order. `name` alone is true, and `noname` false."""
    if len(text) > 1 and text[0] == "{" and text[-1] == "}":
        text = text[1:-1]
    options = []
    at = _after_spaces(text, 0)
    while at < len(text) and text[at] != "=":
        start = at
        while at < len(text) and text[at] != "=" and text[at] not in _SPACES:
            at += 1
        name, at = text[start:at], _after_spaces(text, at)
        if text.startswith("=", at):
            value, at = _value(text, at + 1)
            options.append((name, value))
        elif name[:2].lower() != "no":
            options.append((name, "true"))
        elif name[2:]:
            options.append((name[2:], "false"))
        at = _after_spaces(text, at)
    return options


def _value(text: str, at: int) -> tuple[str, int]:
    """The value that starts here, and where it ends."""
    value = []
    quote, depth = "", 0
    # Once a value has had an ordinary character, its quotes and braces are ordinary too.
    is_plain = False
    while at < len(text) and (quote or depth or text[at] not in _SPACES):
        char = text[at]
        at += 1
        is_bare = not (quote or depth)
        if char == quote:
            quote = ""
            continue
        if is_bare and not is_plain and char in "'\"":
            quote = char
            continue
        if char in "{}" and (depth or (is_bare and not is_plain and char == "{")):
            depth += 1 if char == "{" else -1
        elif is_bare and char != ",":
            is_plain = True
        if char == "\\" and at < len(text):
            char = text[at]
            at += 1
        value.append(char)
    return "".join(value), at


def _after_spaces(text: str, at: int) -> int:
    while at < len(text) and text[at] in _SPACES:
        at += 1
    return at
