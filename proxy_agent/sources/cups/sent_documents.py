"""What a job's attributes say of each of its documents, and of who sent them. No I/O.

cupsd has no list of documents. For each Send-Document it appends those of format, detected format
and name that it has, in that order, so only the order of the attributes tells whose each is.
"""

import itertools
from typing import Any

from cups_backend.formats import ipp
from cups_backend.formats.events import as_text
from proxy_agent.jobs.tickets import APPLICATION, FILE_NAMES

_SUPPLIED, _DETECTED, _NAME = IN_ORDER = (
    "document-format-supplied",
    "document-format-detected",
    "document-name-supplied",
)
_AUTOMATIC = "application/octet-stream"
# client-type, in PWG 5100.7
_AN_APPLICATION = 3


def described(attributes: ipp.Attributes, values: dict[str, Any]) -> dict[str, Any]:
    """`values` are cupsd's own attributes, in their order. The result corrects and adds to them."""
    found: dict[str, Any] = {APPLICATION: _application(values)}
    documents = _documents(attributes)
    banners = sum(sheet != "none" for sheet in values.get("job-sheets", ()))
    files = values.get("number-of-documents", [0])[0]
    # cupsd says 0 once it has deleted the files.
    if not documents or files not in (0, len(documents) + banners):
        return found
    formats = [each.get(_DETECTED) or each.get(_SUPPLIED) for each in documents]
    if all(formats):
        found[_DETECTED] = formats
    found[_NAME] = names = [each.get(_NAME, "") for each in documents]
    if _is_from_lpd(values):
        # cups-lpd gives each file the name before it, but BSD's lpr sends a name after its file.
        found[_NAME] = found[FILE_NAMES] = names if names[0] else []
    return found


def _documents(attributes: ipp.Attributes) -> list[dict[str, str]]:
    """Those that came by Send-Document. All that a client sent with the job precedes its id."""
    documents: list[dict[str, str]] = []
    for _, name, raw in itertools.dropwhile(lambda each: each[1] != "job-id", attributes):
        if name not in IN_ORDER:
            continue
        last = documents[-1] if documents else {_NAME: ""}
        is_typed = name == _DETECTED and last.get(_SUPPLIED, _AUTOMATIC) != _AUTOMATIC
        if is_typed or last.keys() & IN_ORDER[IN_ORDER.index(name) :]:
            documents.append({})
        documents[-1][name] = as_text(str(raw[0]))
    return documents


def _is_from_lpd(values: dict[str, Any]) -> bool:
    """cups-lpd names the client's host itself. cupsd adds any other client's after the UUID."""
    before_uuid = itertools.takewhile(lambda name: name != "job-uuid", values)
    return "job-uuid" in values and "job-originating-host-name" in before_uuid


def _application(values: dict[str, Any]) -> object:
    """A collection is flat: each member's value follows its name."""
    details = values.get("document-format-details", ())
    if name := dict(itertools.pairwise(details)).get("document-source-application-name"):
        return name
    members = list(itertools.pairwise(values.get("client-info", ())))
    names, types = (
        [v for n, v in members if n == wanted] for wanted in ("client-name", "client-type")
    )
    if len(names) != len(types):
        return None
    return next(
        (name for name, kind in zip(names, types, strict=True) if kind == _AN_APPLICATION), None
    )
