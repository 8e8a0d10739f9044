"""The options that choose a period, and that period in words."""

import datetime
import functools
import re
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import click

from proxy_agent.billing.calendar import month_start
from proxy_agent.cli.output import local_time

_UNITS = {"m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}


class Period(NamedTuple):
    """`since` is included, `until` is not."""

    since: float | None = None
    until: float | None = None

    def __str__(self) -> str:
        first = "the first record" if self.since is None else _in_words(self.since)
        last = "now" if self.until is None else _in_words(self.until, is_end=True)
        if last == f"the end of {first}":
            return f"on {first}"
        return f"from {first} to {last}"


def _in_words(moment: float, is_end: bool = False) -> str:
    if not local_time(moment).endswith(" 00:00:00"):
        return local_time(moment)
    return "the end of " * is_end + local_time(moment - is_end).partition(" ")[0]


def _moment(context: click.Context, option: click.Parameter, value: str | None) -> float | None:
    if value is None:
        return None
    if ago := re.fullmatch(r"(\d{1,6})([mhdw])", value):
        return max(time.time() - int(ago[1]) * _UNITS[ago[2]], 0)
    if re.fullmatch(r"\d{4}-\d\d", value):
        return _month(context, option, value)[option.name == "until"]
    value = _dated(value)
    try:
        moment = datetime.datetime.fromisoformat(value)
        # A day includes its end: March is --since 03-01 --until 03-31.
        whole_day = option.name == "until" and len(value) <= len("2000-01-01")
        return (moment + datetime.timedelta(days=whole_day)).timestamp()
    except (ValueError, OverflowError):
        raise click.BadParameter(
            f"{value!r} is not like 2026-03-31, 2026-03-31T14:00, 2026-03, today or 7d"
        ) from None


def _month(context: click.Context, option: click.Parameter, value: str | None) -> Period:
    if value is None:
        return Period()
    today = datetime.date.today()
    back = {"this": 0, "last": 1}.get(value.lower())
    if found := re.fullmatch(r"([12]\d{3})-(0?[1-9]|1[012])", value):
        number = int(found[1]) * 12 + int(found[2]) - 1
    elif back is not None:
        number = today.year * 12 + today.month - 1 - back
    else:
        raise click.BadParameter(f"{value!r} is not a month like 2026-03, `last` or `this`")
    return Period(month_start(number), month_start(number + 1))


def _day(context: click.Context, option: click.Parameter, value: str | None) -> Period:
    if value is None:
        return Period()
    try:
        start = datetime.datetime.combine(
            datetime.date.fromisoformat(_dated(value)), datetime.time()
        )
        return Period(start.timestamp(), (start + datetime.timedelta(days=1)).timestamp())
    except (ValueError, OverflowError):
        raise click.BadParameter(
            f"{value!r} is not a day like 2026-03-31, `yesterday` or `today`"
        ) from None


def _dated(value: str) -> str:
    """With a date in place of `today` or `yesterday`."""
    days_back = {"today": 0, "yesterday": 1}.get(value.lower())
    return (
        value if days_back is None else str(datetime.date.today() - datetime.timedelta(days_back))
    )


def options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command a `period` argument in place of the options."""

    @click.option(
        "--since", metavar="TIME", callback=_moment, help="Such as 2026-03-01, today or 7d."
    )
    @click.option(
        "--until", metavar="TIME", callback=_moment, help="Before then; a day is included."
    )
    @click.option(
        "--month", metavar="MONTH", callback=_month, help="Such as 2026-03, `last` or `this`."
    )
    @click.option(
        "--day", metavar="DAY", callback=_day, help="Such as 2026-03-31, `yesterday` or `today`."
    )
    @functools.wraps(command)
    def with_period(
        since: float | None, until: float | None, month: Period, day: Period, **more: Any
    ) -> None:
        period = Period(since, until)
        if month != Period() and period != Period():
            raise click.UsageError("give --month, or --since and --until, not both")
        if day != Period() and (month != Period() or period != Period()):
            raise click.UsageError("give --day without --month, --since and --until")
        if since is not None and until is not None and since >= until:
            raise click.UsageError(f"--since is not before --until: that would be {period}")
        command(period=next((each for each in (day, month) if each != Period()), period), **more)

    return with_period
