"""Writes and removes the `jobmon+<scheme>` files, and makes their event directory."""

import contextlib
import grp
import hashlib
import io
import os
import pwd
import stat
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cups_backend
from cups_backend.formats import device_uri, events
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Config

SPOOL_USER = "lp"

# These only find printers; no job goes through them.
_DISCOVERY_ONLY = ("snmp", "driverless", "driverless-fax")

_LAUNCHER = """\
import os
import sys

transfer = None
try:
    from cups_backend.run.transfer import Transfer
    from cups_backend.run.main import main

    transfer = Transfer()
    status = main(sys.argv, {event_dir!r}, transfer)
except BaseException as fault:
    from rescue import rescue

    status = rescue(sys.argv, transfer, fault)
# Nothing is buffered, so the job need not wait for the interpreter to tidy up.
os._exit(status)
"""

# Run by the backend's interpreter, whose bytecode may differ from ours. After an upgrade of
# Python the bytecode is ignored, and the source beside it is used.
_COMPILER = """\
import pathlib, py_compile, sys
for source in pathlib.Path(sys.argv[1]).rglob("*.py"):
    py_compile.compile(
        source, source.with_suffix(".pyc"), str(source.relative_to(sys.argv[1])), True, 2,
        py_compile.PycInvalidationMode.UNCHECKED_HASH,
    )
"""


def wrapper_path(config: Config, scheme: str) -> Path:
    return config.cups.backend_dir / (device_uri.PREFIX + scheme)


def installed_wrappers(config: Config) -> list[Path]:
    return sorted(config.cups.backend_dir.glob(device_uri.PREFIX + "*"))


def wrappable_schemes(config: Config) -> list[str]:
    schemes = []
    with _explained():
        paths = sorted(config.cups.backend_dir.iterdir())
    for path in paths:
        with contextlib.suppress(ValueError):
            device_uri.check_scheme(path.name)
            if path.is_file() and path.stat().st_mode & 0o100 and path.name not in _DISCOVERY_ONLY:
                schemes.append(path.name)
    return schemes


def wanted_mode(config: Config, scheme: str) -> int:
    """The real backend's own, so that cupsd picks the same user."""
    return (config.cups.backend_dir / scheme).stat().st_mode & 0o777


def install(config: Config) -> list[Path]:
    with _explained():
        schemes = wrappable_schemes(config)
        if not schemes:
            raise JobmonError(f"no CUPS backends in {config.cups.backend_dir}")
        program = _program(config)
        make_event_dir(config)
        tell_backends(config)
        for scheme in schemes:
            _replace(wrapper_path(config, scheme), program, wanted_mode(config, scheme))
    return [wrapper_path(config, scheme) for scheme in schemes]


def uninstall(config: Config) -> list[Path]:
    with _explained():
        wrappers = installed_wrappers(config)
        for path in wrappers:
            path.unlink()
    return wrappers


def is_current(config: Config, path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _fingerprint(_sources(config))
    except (OSError, zipfile.BadZipFile):
        return False


def make_event_dir(config: Config) -> None:
    """The agent's user owns it, `lp` may add to it, and nobody else may look."""
    for directory in reversed([config.state_dir, *config.state_dir.parents]):
        if not directory.exists():
            directory.mkdir()
            directory.chmod(0o755)  # whatever the umask: lp must pass through
    config.event_dir.mkdir(0o700, exist_ok=True)
    # The agent's user owns the parent, so root must not follow a link that it put there.
    descriptor = os.open(config.event_dir, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        if os.geteuid() == 0:
            with contextlib.suppress(KeyError):
                group = grp.getgrnam(SPOOL_USER).gr_gid
                os.fchown(descriptor, config.state_dir.stat().st_uid, group)
        # Only to lp's group: a user's own may have other members.
        shared = _group_name(os.fstat(descriptor).st_gid) == SPOOL_USER
        os.fchmod(descriptor, stat.S_ISVTX | (0o770 if shared else 0o700))
    finally:
        os.close(descriptor)


def tell_backends(config: Config) -> None:
    """What they may read and store. They read no configuration file."""
    for name, allowed in (
        (events.NO_READING, config.documents.read),
        (events.NO_RENDERING, config.documents.render),
        (events.NO_TITLES, config.ledger.titles),
    ):
        path = config.state_dir / name
        if allowed:
            path.unlink(missing_ok=True)
        elif not os.path.lexists(path):
            os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o644))


def as_spool_user() -> dict[str, Any]:
    """Arguments for `subprocess` that run a program as a root cupsd runs a plain backend."""
    if os.geteuid() == 0:
        with contextlib.suppress(KeyError):
            user = pwd.getpwnam(SPOOL_USER)
            return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
    return {}


def spool_user_can_write(directory: Path) -> bool:
    test = ["test", "-r", str(directory), "-a", "-w", str(directory), "-a", "-x", str(directory)]
    return subprocess.run(test, cwd="/", **as_spool_user()).returncode == 0


def _group_name(gid: int) -> str:
    try:
        return grp.getgrgid(gid).gr_name
    except KeyError:
        return ""


def _interpreter() -> str:
    check = "import sys, fcntl, select, zipimport; sys.exit(sys.version_info < (3, 11))"
    for path in ("/usr/bin/python3", "/usr/local/bin/python3", os.path.realpath(sys.executable)):
        with contextlib.suppress(OSError):
            command = [path, "-IS", "-c", check]
            result = subprocess.run(command, capture_output=True, cwd="/", **as_spool_user())
            if result.returncode == 0 and " " not in path:
                return path
    raise JobmonError(f"found no Python 3.11 or later that the user {SPOOL_USER} can run")


def _sources(config: Config) -> dict[str, bytes]:
    package = Path(cups_backend.__file__).parent
    sources = {
        str(path.relative_to(package.parent)): path.read_bytes() for path in package.rglob("*.py")
    }
    # Outside the package, since that may be what fails to load.
    sources["rescue.py"] = sources["cups_backend/run/rescue.py"]
    sources["__main__.py"] = _LAUNCHER.format(event_dir=str(config.event_dir)).encode()
    return dict(sorted(sources.items()))


def _fingerprint(sources: dict[str, bytes]) -> bytes:
    return hashlib.sha256(repr(sources).encode()).hexdigest().encode()


def _program(config: Config) -> bytes:
    """An executable zip archive: all the code in one real file, with its bytecode."""
    interpreter, sources = _interpreter(), _sources(config)
    program = io.BytesIO()
    program.write(f"#!{interpreter} -IS\n".encode())
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(program, "w") as archive:
        for name, source in sources.items():
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).write_bytes(source)
        subprocess.run([interpreter, "-IS", "-c", _COMPILER, scratch], check=True)
        for name in sources:
            for member in (name, name + "c"):
                archive.writestr(zipfile.ZipInfo(member), Path(scratch, member).read_bytes())
        archive.comment = _fingerprint(sources)
    return program.getvalue()


def _replace(path: Path, contents: bytes, mode: int) -> None:
    """Atomically, since cupsd may start the backend at any moment."""
    descriptor, draft = tempfile.mkstemp(prefix=".jobmon-", dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(contents)
            file.flush()
            os.fchmod(descriptor, mode)
            os.fsync(descriptor)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = "; run this as root" if isinstance(error, PermissionError) else ""
        raise JobmonError(f"{error.filename or 'backend'}: {error.strerror}{hint}") from None
