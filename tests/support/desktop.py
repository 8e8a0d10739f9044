"""A desktop session of our own: a session bus, a display, and dunst as its notification daemon."""

import contextlib
import json
import os
import subprocess

from tests.support.needs import need
from tests.support.server import eventually

# It starts no services, so that only the test decides whether a notification daemon runs.
_BUS = """<busconfig><type>session</type><listen>unix:path={}</listen>
<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/>
</policy></busconfig>"""
_DUNST = (
    "org.freedesktop.Notifications",
    "/org/freedesktop/Notifications",
    "org.dunstproject.cmd0",
)


class Desktop(contextlib.ExitStack):
    def __init__(self, directory):
        need("dbus-daemon", "Xvfb", "dunst", "notify-send", "busctl")
        super().__init__()
        self._directory, self._daemon = directory, None
        self.environment = os.environ | {
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={directory}/bus",
            "XDG_RUNTIME_DIR": str(directory),
            "XDG_CONFIG_HOME": str(directory / "config"),
            "XDG_CACHE_HOME": str(directory / "cache"),
        }
        self.environment.pop("WAYLAND_DISPLAY", None)

    def log_in(self):
        directory = self._directory
        (directory / "bus.conf").write_text(_BUS.format(directory / "bus"))
        (directory / "dunstrc").write_text("[global]\nmarkup = full\nhistory_length = 0\n")
        bus = self.start("dbus-daemon", f"--config-file={directory}/bus.conf", "--print-address")
        display = self.start("Xvfb", "-displayfd", "1", "-nolisten", "tcp")
        assert bus.stdout.readline()
        self.environment["DISPLAY"] = f":{int(display.stdout.readline())}"

    def start(self, *command, **variables):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen(command, env=self.environment | variables, **pipes)
        self.enter_context(process)
        self.callback(process.terminate)
        return process

    def start_daemon(self):
        self._daemon = self.start("dunst", "-config", self._directory / "dunstrc")
        eventually(lambda: self._call("Ping").returncode == 0)

    def stop_daemon(self):
        self._daemon.terminate()
        self._daemon.wait()

    def shown(self):
        """The summary and body of each notification that this dunst has had, the oldest first."""
        self._call("NotificationCloseAll")
        (history,) = json.loads(self._call("NotificationListHistory").stdout)["data"]
        history.sort(key=lambda each: each["id"]["data"])
        return [(each["summary"]["data"], each["body"]["data"]) for each in history]

    def wait_for(self, count):
        return eventually(self.shown, lambda shown: len(shown) >= count, timeout=90)

    def _call(self, method):
        address = self.environment["DBUS_SESSION_BUS_ADDRESS"]
        command = ["busctl", f"--address={address}", "--json=short", "call", *_DUNST, method]
        return subprocess.run(command, capture_output=True, text=True)
