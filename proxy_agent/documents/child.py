"""Runs the worker, and ends it when a document takes too long."""

import contextlib
import json
import subprocess
import sys
import threading
from collections.abc import Iterable

LIMIT_SECONDS = 30.0

_LAUNCHER = "import sys; sys.path = {path!r}; from proxy_agent.documents.worker import main; main()"


class Child:
    """One process serves many documents: pypdf takes longer to load than most take to read."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def read(self, pieces: Iterable[bytes]) -> dict[str, str]:
        """A reading's fields. What `pieces` raises is passed on."""
        process = self._process = self._process or subprocess.Popen(
            [sys.executable, "-c", _LAUNCHER.format(path=sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert process.stdin and process.stdout
        timer = threading.Timer(LIMIT_SECONDS, process.kill)
        timer.daemon = True
        timer.start()
        fields = None
        try:
            with contextlib.suppress(BrokenPipeError, json.JSONDecodeError):
                for piece in filter(None, pieces):
                    process.stdin.write(len(piece).to_bytes(4, "big") + piece)
                process.stdin.write(bytes(4))
                process.stdin.flush()
                fields = json.loads(process.stdout.readline(65536))
        finally:
            timer.cancel()
            if fields is None:
                self.close()
        if not isinstance(fields, dict):
            return {"doubt": "it took too much time or memory"}
        return {name: value for name, value in fields.items() if isinstance(value, str)}

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with contextlib.suppress(BrokenPipeError), process:
                pass
