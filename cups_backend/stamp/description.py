"""What a print stream's PJL commands and PostScript header comments say of its job."""

from cups_backend.formats import pjl, submission_id

MAX_IDS = 16

ID_COMMENT = b"%%JMPJobSubmissionId:"


class Description:
    """Of a repeated attribute, the first value counts."""

    def __init__(self) -> None:
        self.client_ids: list[str] = []
        self.attributes: dict[str, str] = {}
        self.names: list[str] = []
        # The program that wrote the PostScript.
        self.creator = ""

    def command(self, verb: str, options: dict[str, str]) -> None:
        attributes = pjl.job_attributes(verb, options)
        self.attributes = attributes | self.attributes
        _add(self.names, attributes.get("name") or None)
        _add(self.client_ids, options.get("SUBMISSIONID") if verb == "JOB" else None)

    def comment(self, line: bytes) -> None:
        if line.startswith(b"%%Title:"):
            _add(self.names, _value(line) or None)
        elif line.startswith(b"%%Creator:"):
            self.creator = self.creator or ("" if b"(atend)" in line else _string(line))
        elif line.lower().startswith(ID_COMMENT.lower()):
            found = _value(line)
            if len(found) > submission_id.LENGTH:
                found = found.replace("\\(", "(").replace("\\)", ")").replace("\\\\", "\\")
            _add(self.client_ids, found)


def _value(comment: bytes) -> str:
    text = pjl.text(comment.partition(b":")[2]).strip()
    return text[1:].removesuffix(")") if text.startswith("(") else text


def _string(comment: bytes) -> str:
    """Within brackets, DSC text has PostScript's escapes."""
    value = comment.partition(b":")[2].strip()
    if not (value.startswith(b"(") and value.endswith(b")")):
        return pjl.text(value)
    first, *escaped = value[1:-1].replace(b"\\\\", b"\\134").split(b"\\")
    for part in escaped:
        is_octal = len(part) >= 3 and not part[:3].strip(b"01234567")
        first += bytes([int(part[:3], 8) & 0xFF]) + part[3:] if is_octal else part
    return pjl.text(first)


def _add(texts: list[str], text: str | None) -> None:
    if text is not None and text not in texts and len(texts) < MAX_IDS:
        texts.append(text)
