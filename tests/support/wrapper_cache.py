"""Compiles the wrapper once for a whole process, since each server and rig installs one."""

import functools
import io
import zipfile
from unittest import mock

from proxy_agent.admin import backend_install
from proxy_agent.config.model import Config

_build = backend_install._program


def reusing_bytecode():
    """A context in which `backend_install.install` compiles nothing again."""
    return mock.patch.object(backend_install, "_program", _program)


@functools.cache
def _common_part():
    """The real program without its launcher, which names the event directory."""
    built, common = _build(Config()), io.BytesIO()
    common.write(built[: built.index(b"\n") + 1])
    with zipfile.ZipFile(io.BytesIO(built)) as whole, zipfile.ZipFile(common, "w") as archive:
        for member in whole.infolist():
            if not member.filename.startswith("__main__."):
                archive.writestr(member, whole.read(member))
    return common.getvalue()


def _program(config):
    program, sources = io.BytesIO(_common_part()), backend_install._sources(config)
    with zipfile.ZipFile(program, "a") as archive:
        archive.writestr(zipfile.ZipInfo("__main__.py"), sources["__main__.py"])
        archive.comment = backend_install._fingerprint(sources)
    return program.getvalue()
