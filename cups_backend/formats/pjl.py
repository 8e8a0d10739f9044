"""The grammar of one PJL line, and the job attributes that drivers write in PJL."""

UEL = b"\x1b%-12345X"
STATUS_OFF = UEL + b"@PJL USTATUSOFF\r\n" + UEL

# From RFC 2708 §8.4 and from what drivers send, to the names in Event.pjl_attributes.
_ATTRIBUTES = {
    "DOCOWNER": "owner",
    "DOCOWNERID": "owner",
    "USERNAME": "owner",
    "USERID": "owner",
    "HOSTLOGINNAME": "owner",
    "JOBACCT1": "owner",
    "OID_ATT_JOB_OWNER": "owner",
    "DOCNAME": "name",
    "JOBNAME": "name",
    "OID_ATT_JOB_NAME": "name",
    "SRCPORT": "host",
    "HOSTID": "host",
    "JOBACCT2": "host",
    "SRCQ": "queue",
    "JOBFNAME": "file_name",
    "JOBDESC": "comment",
    "JOBACCT7": "application",
    "DUPLEX": "duplex",
}


def text(octets: bytes) -> str:
    try:
        return octets.decode("utf-8")
    except UnicodeDecodeError:
        return octets.decode("latin-1")


def parse(line: bytes) -> tuple[str, dict[str, str]]:
    """`@PJL JOB NAME = "x"` gives ("JOB", {"NAME": "x"}). Keywords come back in upper case."""
    tokens: list[str | None] = []  # None is an equals sign
    for position, part in enumerate(text(line[4:]).split('"')):
        if position % 2:
            tokens.append(part)
        else:
            tokens += [None if word == "=" else word for word in part.replace("=", " = ").split()]
    options = {
        name.upper(): value
        for name, equals, value in zip(tokens, tokens[1:], tokens[2:], strict=False)
        if name and equals is None and value is not None
    }
    verb = (tokens[0] or "").upper() if tokens else ""
    # Xerox leaves the sign out: COMMENT OID_ATT_JOB_OWNER "x";
    if verb == "COMMENT" and len(tokens) > 2 and tokens[1] and tokens[2]:
        options.setdefault(tokens[1].upper(), tokens[2])
    return verb, options


def job_attributes(verb: str, options: dict[str, str]) -> dict[str, str]:
    pairs = list(options.items())
    if "JOBATTR" in options:
        name, _, value = options["JOBATTR"].partition("=")
        pairs.append((name.strip().upper(), value))
    if verb == "JOB" and "NAME" in options:
        pairs.append(("JOBNAME", options["NAME"]))
    return {_ATTRIBUTES[name]: value for name, value in pairs if value and name in _ATTRIBUTES}
