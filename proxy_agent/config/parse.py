"""From TOML's values to settings. Each error names its key, and never quotes a secret."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from ipaddress import ip_network
from pathlib import Path
from typing import Any, TypeVar

from cups_backend.formats import device_uri
from cups_backend.pages import media
from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import MAX_INTEGER, MAX_JOB_SET
from proxy_agent.common.text import printable
from proxy_agent.common.views import View
from proxy_agent.config import model, uris
from proxy_agent.config.model import Address
from proxy_agent.config.readers import Reader, choice, many, secret, table, text

T = TypeVar("T")


def parse(values: dict[str, Any], path: Path) -> model.Config:
    """Raises ValueError. Relative paths start from the file's directory."""

    def directory(value: Any, key: str) -> Path:
        if not text(value, key):
            raise ValueError(f"{key} is empty")
        return path.parent / text(value, key)

    cups = table(
        model.Cups,
        server=_socket(631),
        server_root=directory,
        backend_dir=directory,
        public_name=_public_name,
    )
    read = table(
        model.Config,
        state_dir=directory,
        cups=cups,
        jobs=_jobs,
        documents=table(model.Documents, read=_boolean, render=_boolean),
        ledger=table(model.Ledger, retention_days=_number(0, 100_000), titles=_boolean),
        accounting=table(model.Accounting, currency=text, strip_domain=_boolean),
        price=many(_price),
        department=many(_department),
        snmp=_snmp,
        http=table(model.Http, listen=_address(9631), view=_view),
        devices=table(
            model.Devices, poll=_boolean, port=_port, community=secret, interval=_number(1, 86_400)
        ),
        printer=_printers,
    )
    return replace(read(values, ""), path=path)


def _password(value: Any, key: str) -> str:
    if len(secret(value, key).encode()) < model.MIN_PASSWORD:
        raise ValueError(f"{key} needs at least {model.MIN_PASSWORD} characters")
    return secret(value, key)


def _host(value: Any, key: str) -> str:
    if not re.fullmatch(r"[\w.:%\[\]-]+", text(value, key), re.ASCII):
        raise ValueError(f"{key} must be a host name or an address, not {value!r}")
    return text(value, key)


def _printer_host(value: Any, key: str) -> str:
    host = device_uri.plain_host(text(value, key))
    if "@" in host or "/" in host:  # A URI may have a password, so it is not quoted.
        raise ValueError(f"{key} must be a host name or an address, not a URI")
    return _host(host or value, key)


def _ipp_uri(value: Any, key: str) -> uris.NetworkUri:
    """A user name and a password are dropped, and never quoted."""
    uri = uris.parse(text(value, key).removeprefix(device_uri.PREFIX))
    if not uri or not uri.is_ipp:
        raise ValueError(
            f"{key} must be an ipp, ipps, http or https URI with a host name or an address, "
            'such as "ipps://192.0.2.7/ipp/print"'
        )
    return uri


def _public_name(value: Any, key: str) -> str:
    _address(631)(_host(value, key), key)
    return _host(value, key)


def _number(lowest: int, highest: int) -> Reader[int]:
    def read(value: Any, key: str) -> int:
        quoted = isinstance(value, str) and re.fullmatch(r"\s*\d{1,10}\s*", value)
        if quoted or (
            isinstance(value, Decimal)
            and value.is_finite()
            and abs(value) <= highest
            and value == int(value)
        ):
            value = int(value)
        if type(value) is not int or not lowest <= value <= highest:
            raise ValueError(
                f"{key} must be a whole number from {lowest} to {highest}, not {value!r}"
            )
        return value

    return read


_view = choice({view.name: view for view in View})
_boolean = choice({"true": True, "false": False})
_port = _number(1, 65535)
_version = choice({"1": "1", "2c": "2c"})


def _converted(convert: Callable[[str], T]) -> Reader[T]:
    def read(value: Any, key: str) -> T:
        written = text(value, key)
        try:
            return convert(written)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None

    return read


def _address(default_port: int) -> Reader[Address]:
    return _converted(lambda written: Address.parse(written, default_port))


def _socket(default_port: int) -> Reader[str]:
    """A Unix socket's path, or HOST:PORT. snmpd.conf's prefixes are allowed."""

    def convert(written: str) -> str:
        place = written.removeprefix("unix:").removeprefix("tcp:")
        return place if place.startswith("/") else str(Address.parse(place, default_port))

    return _converted(convert)


def _jobs(value: Any, key: str) -> model.Jobs:
    seconds = _number(15, MAX_INTEGER)  # the MIB's range
    read = table(dict[str, int], job_persistence=seconds, attribute_persistence=seconds)
    given = read(value, key)
    default = model.Jobs().job_persistence
    job = given.get("job_persistence", max(default, given.get("attribute_persistence", 0)))
    attribute = given.get("attribute_persistence", min(default, job))
    if attribute > job:
        raise ValueError(f"{key}.attribute_persistence must not exceed {key}.job_persistence")
    return model.Jobs(job, attribute)


def _amount(value: Any, key: str) -> Decimal:
    is_number = isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 20
    written = f"{value:f}" if is_number else str(value).strip()
    if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]{1,6}0*)?", written):
        raise ValueError(
            f"{key} must be an amount such as 0.10, with at most 6 digits on each side of a point, "
            f"not {value!r}"
        )
    return Decimal(written)


def _date(value: Any, key: str) -> float:
    """In local time, unless it has an offset."""
    try:
        return datetime.datetime.fromisoformat(str(value).strip()).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"{key} must be a date such as 2026-03-01, not {str(value)!r}") from None


def _medium(value: Any, key: str) -> str:
    if name := media.name_of(text(value, key)):
        return name
    raise ValueError(
        f"{key} must be a paper size such as A4, iso_a4_210x297mm or Custom.80x200mm, not {value!r}"
    )


def _price(value: Any, key: str) -> model.Price:
    found = table(
        dict[str, Any],
        printer=many(text),
        color=_boolean,
        media=many(_medium),
        sides=_number(1, 2),
        since=_date,
        per_impression=_amount,
        per_sheet=_amount,
    )(value, key)
    if "per_impression" not in found and "per_sheet" not in found:
        raise ValueError(f"{key} needs per_impression or per_sheet; write 0 for free")
    for name in ("printer", "media"):
        if not all(found.get(name, "-") or [""]):
            raise ValueError(f"{key}.{name} is empty; leave it out to match any")
    return model.Price(**found)


def _name(value: Any, key: str) -> str:
    name = text(value, key)
    if not name:
        raise ValueError(f"{key} is empty")
    if printable(name) != name:
        raise ValueError(f"{key} has a control character; write a backslash as \\\\")
    return name


def _member(value: Any, key: str) -> str:
    """No user or group has a comma, so one would be a list that silently matches nobody."""
    if re.search("[,;]", _name(value, key)):
        raise ValueError(f'{key} must be one name; write several as ["ann", "bob"]')
    return _name(value, key)


_department = table(
    model.Department, ("name",), name=_name, groups=many(_member), owners=many(_member)
)

_ACCESS: dict[str, Reader[Any]] = {"from": many(_converted(ip_network)), "view": _view}


def _user(value: Any, key: str) -> model.User:
    user = table(
        model.User,
        ("name", "auth_password"),
        name=text,
        auth=choice({name: name for name in model.AUTH_PROTOCOLS} | {"SHA-1": "SHA"}),
        auth_password=_password,
        priv=choice({name: name for name in model.PRIV_PROTOCOLS} | {"AES-128": "AES"}),
        priv_password=_password,
        **_ACCESS,
    )(value, key)
    if len(user.name.encode()) > 32:
        raise ValueError(f"{key}.name is longer than SNMPv3's 32 octets")
    if user.priv and not user.priv_password:
        raise ValueError(f"{key}.priv_password is missing")
    return replace(user, priv=user.priv or "AES") if user.priv_password else user


def _snmp(value: Any, key: str) -> model.Snmp:
    snmp = table(
        model.Snmp,
        listen=many(_address(161)),
        agentx=_socket(705),
        agentx_view=_view,
        max_response=_number(484, 65_000),
        contact=text,
        location=text,
        community=many(table(model.Community, ("name",), name=secret, **_ACCESS)),
        user=many(_user),
    )(value, key)
    if len({user.name for user in snmp.user}) < len(snmp.user):
        raise ValueError(f"{key}.user: two users have the same name")
    return snmp


def _device(value: Any, key: str) -> model.PrinterDevice | bool:
    if str(value).strip().lower() in ("true", "false"):
        return _boolean(value, key) and model.PrinterDevice()
    if not isinstance(value, dict):
        raise ValueError(f'{key} must be true, false or a table such as {{ host = "192.0.2.7" }}')
    return table(
        model.PrinterDevice,
        uri=_ipp_uri,
        host=_printer_host,
        port=_port,
        community=secret,
        version=_version,
        index=_number(1, MAX_INTEGER),
    )(value, key)


def _printers(value: Any, key: str) -> dict[str, model.Printer]:
    if not isinstance(value, dict):
        raise ValueError(f"{key} must be tables such as [{key}.NAME]")
    snmp = table(
        model.PrinterSnmp,
        ("host",),
        host=_printer_host,
        port=_port,
        community=secret,
        version=_version,
        timeout=_number(1, 86_400),
    )
    read = table(
        model.Printer, job_set=_number(1, MAX_JOB_SET), snmp=snmp, mirror=_boolean, device=_device
    )
    printers: dict[str, model.Printer] = {}
    for name, item in value.items():
        printer = read(item, f"{key}.{name}")
        if printer.mirror and not printer.snmp:
            raise ValueError(f"{key}.{name}.mirror needs {key}.{name}.snmp")
        for other, earlier in printers.items():
            if queue_key(other) == queue_key(name):
                raise ValueError(f"{key}.{name} is given twice: CUPS ignores letter case")
            if printer.job_set and printer.job_set == earlier.job_set:
                raise ValueError(f"{key}.{other} and {key}.{name} pin job_set {printer.job_set}")
        printers[name] = printer
    return printers
