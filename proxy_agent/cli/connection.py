"""The options that say which agent to ask, and as whom."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from typing import Any

import click

from proxy_agent.cli import common, saved_agent
from proxy_agent.config import model
from proxy_agent.config.load import DEFAULT_PATH
from proxy_agent.config.model import Address
from proxy_agent.manager import local_agent
from proxy_agent.manager.manager import Manager, NoJobMib
from proxy_agent.snmp.client import Client, CommunityTransport, NoAnswer, Transport
from proxy_agent.snmp.unix_client import UnixTransport

_SNMP_PORT = 161
_CAUSES = (
    "is the agent running and listening there (snmp.listen), is the community or user right and "
    "allowed from here (from), and does a firewall let UDP through?"
)


def _option(name: str, meaning: str, **more: Any) -> Any:
    variable = f"JOBMON_{name.upper().replace('-', '_')}"
    return click.option(f"--{name}", envvar=variable, show_envvar=True, help=meaning, **more)


_OPTIONS = (
    _option("agent", "Default: the one on this machine.", metavar="HOST[:PORT]"),
    _option("community", "SNMPv2c community. Default: public."),
    _option("user", "SNMPv3 user."),
    _option("auth", "Default: SHA-256.", type=click.Choice(model.AUTH_PROTOCOLS, False)),
    _option("auth-password", "SNMPv3 authentication password."),
    _option(
        "priv", "Default: AES, given a password.", type=click.Choice(model.PRIV_PROTOCOLS, False)
    ),
    _option("priv-password", "SNMPv3 privacy password."),
    common.config_option,
)
_NAMES = ("agent", "community", "user", "auth", "auth_password", "priv", "priv_password")

Connect = Callable[[], contextlib.AbstractContextManager[Manager]]


def agent_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command a `connect` argument in place of the options."""

    @functools.wraps(command)
    def with_connection(**arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in _NAMES}
        command(connect=functools.partial(_connect, options), **arguments)

    decorated: Callable[..., None] = with_connection
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def given_options() -> dict[str, str]:
    """Those of the running command, from its arguments and the environment."""
    given = click.get_current_context().params
    return {name: given[name] for name in _NAMES if given[name]}


def named_config() -> str | None:
    """A server's configuration file that the user has named, which says how to reach its agent."""
    in_environment = os.environ.get("JOBMON_CONFIG", "")
    return common.config_path() or (in_environment if os.path.exists(in_environment) else None)


def with_saved(given: dict[str, Any]) -> dict[str, Any]:
    """The saved credentials are for the saved agent, and go to no other."""
    has_credential = given.get("community") or given.get("user")
    if has_credential if given.get("agent") else named_config():
        return given
    saved = saved_agent.load(_NAMES)
    if has_credential:
        return given | {name: saved[name] for name in saved.keys() & {"agent"}}
    return given | saved if given.get("agent") in (None, saved.get("agent")) else given


@contextlib.contextmanager
def _connect(given: dict[str, Any]) -> Iterator[Manager]:
    options = with_saved(given)
    # On the server, its file says how to reach the agent. Its credentials go nowhere else.
    config = None if options["agent"] else _own_config()
    with contextlib.closing(_transport(config, **options)) as transport:
        try:
            yield Manager(Client(transport))
        except NoAnswer as error:
            has_credential = options["community"] or options["user"]
            if config and not has_credential and local_agent.lacks_socket(config):
                raise NoAnswer(
                    f"there is no {config.socket_file}: is the agent running? "
                    "See `sudo jobmon doctor`"
                ) from None
            if isinstance(error, NoJobMib):
                raise
            raise NoAnswer(f"{error}: {_causes(transport, options)}") from None


def _own_config() -> model.Config:
    named = common.config_path() or os.environ.get("JOBMON_CONFIG")
    return common.config() if named or os.access(DEFAULT_PATH, os.R_OK) else model.Config()


def _causes(transport: Transport, options: dict[str, Any]) -> str:
    if isinstance(transport, UnixTransport):
        return "the agent on this server listens there; is it running? See `sudo jobmon doctor`"
    is_public = isinstance(transport, CommunityTransport) and transport.community == b"public"
    if options["community"] or not is_public:
        return _CAUSES
    return (
        "the community `public` works only on the server, and only until another is configured; "
        "ask its admin for yours, and set JOBMON_COMMUNITY. Or else: " + _CAUSES
    )


def _transport(
    config: model.Config | None,
    agent: str | None,
    community: str | None,
    user: str | None,
    **v3: Any,
) -> Transport:
    try:
        address = Address.parse(agent or "127.0.0.1", _SNMP_PORT)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--agent") from None
    if config:
        address = local_agent.address(config) or address
        if not community and not user and (transport := local_agent.transport(config)):
            return transport
    if not user:
        return CommunityTransport(address, community or "public")
    from proxy_agent.snmp.client_v3 import UserTransport

    return UserTransport(address, _user(user, **v3))


def _user(
    name: str,
    auth: str | None,
    auth_password: str | None,
    priv: str | None,
    priv_password: str | None,
) -> model.User:
    passwords = {"auth": auth_password} | ({"priv": priv_password} if priv or priv_password else {})
    for kind, password in passwords.items():
        if len((password or "").encode()) < model.MIN_PASSWORD:
            raise click.UsageError(
                f"--user needs a --{kind}-password of {model.MIN_PASSWORD} characters or more"
            )
    privacy = (priv or "AES") if priv_password else None
    return model.User(name, auth_password or "", auth or "SHA-256", privacy, priv_password or "")
