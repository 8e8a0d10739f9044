"""The agent and credentials that a user has saved, in a file that only they can read."""

import json
import os
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

from proxy_agent.common.errors import JobmonError
from proxy_agent.config.decode import decode
from proxy_agent.config.model import AUTH_PROTOCOLS, PRIV_PROTOCOLS

_CHOICES = {"auth": AUTH_PROTOCOLS, "priv": PRIV_PROTOCOLS}


def config_home() -> Path:
    named = os.environ.get("XDG_CONFIG_HOME", "")
    return Path(named if os.path.isabs(named) else os.path.expanduser("~/.config"))


def path() -> Path:
    return config_home() / "jobmon/desktop.toml"


def load(names: Collection[str]) -> dict[str, str]:
    """`names` are the keys that the file may have."""
    file = path()
    # Under sudo or a monitor's account, HOME may be someone else's, whose file is not for us.
    if not os.path.exists(file) or file.stat().st_uid != os.geteuid():
        return {}
    try:
        saved = decode(file.read_bytes())
    except (OSError, ValueError) as error:
        raise JobmonError(f"cannot read {file}: {getattr(error, 'strerror', error)}") from None
    for name, value in saved.items():
        if name not in names:
            raise JobmonError(f"{file}: {name} is not one of {', '.join(names)}")
        if not isinstance(value, str):
            raise JobmonError(f"{file}: {name} must be text in quotes")
        if value not in _CHOICES.get(name, [value]):
            raise JobmonError(f"{file}: {name} must be one of {', '.join(_CHOICES[name])}")
    return saved


def save(options: Mapping[str, str]) -> None:
    """Raises OSError."""
    # A JSON string is a TOML string too.
    lines = (f"{name} = {json.dumps(v, ensure_ascii=False)}\n" for name, v in options.items())
    data = "".join(lines).encode()
    path().parent.mkdir(0o700, parents=True, exist_ok=True)
    # A temporary file is private from its first moment.
    with tempfile.NamedTemporaryFile(dir=path().parent, delete=False) as file:
        file.write(data)
    os.replace(file.name, path())
