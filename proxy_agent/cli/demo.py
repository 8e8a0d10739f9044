"""`jobmon demo`."""

import contextlib
import signal
import sys

import click

from proxy_agent.cli import job_table
from proxy_agent.cli.common import say


@click.command()
@click.option("--keep", is_flag=True, help="Leave everything running, until Ctrl-C.")
def demo(keep: bool) -> None:
    """Print to simulated printers, and watch over SNMP.

    It starts a cupsd of its own in a temporary directory, and never touches the machine's.
    """
    from proxy_agent.demo.script import Demo

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(0))  # so that it cleans up
    with contextlib.suppress(KeyboardInterrupt), Demo() as running:
        for line in running.introduction():
            say(line)
        job_table.watch(map(job_table.Screen, running.play()))
        for line in (*running.afterwards(), *running.conclusion(keep)):
            say(line)
        if keep:
            say("Press Ctrl-C to stop.")
            running.idle()
    say("Cleaned up.")
