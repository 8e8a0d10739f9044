"""The installed wrapper against the stock socket backend, both run as cupsd runs them."""

import contextlib
import os
import socket
import subprocess
import threading

from proxy_agent.demo import samples
from tests.bench.tools import in_turns, limit, peak_megabytes, quietly, ratio
from tests.support.server import Server

_GIB, _MIB = 2**30, 2**20


def _swallow(listener):
    buffer = bytearray(_MIB)
    with contextlib.suppress(OSError):
        while True:
            with listener.accept()[0] as connection:
                while connection.recv_into(buffer):
                    pass


def measure():
    with Server() as server, socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=_swallow, args=(listener,), daemon=True).start()
        uri = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        peaks = []

        def job(prefix, chunks):
            def run():
                environment = {
                    "DEVICE_URI": prefix + uri,
                    "PRINTER": "bench",
                    "CUPS_SERVERROOT": f"{server.root}/etc",
                }
                backend = server.cupsd.backend_dir / f"{prefix}socket"
                process = subprocess.Popen(
                    [
                        "sh",
                        "-c",
                        'exec "$@" 3>/dev/null 4</dev/null',
                        "-",
                        backend,
                        "1",
                        "u",
                        "t",
                        "1",
                        "",
                    ],
                    env=environment,
                    stdin=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
                for chunk in chunks:
                    process.stdin.write(chunk)
                if prefix and len(chunks) > 1:
                    peaks.append(peak_megabytes(process.pid))
                process.stdin.close()
                assert process.wait() == 0

            return run

        wrapper = server.cupsd.backend_dir / "jobmon+socket"
        python = wrapper.read_bytes().split()[0][2:]
        small = [samples.pjl(1)]
        tasks = (job("jobmon+", small), job("", small), quietly(python, "-I", "-S", "-c", "pass"))
        wrapped, plain, bare = (seconds * 1000 for seconds in in_turns(*tasks, rounds=100))
        yield ratio(
            "time added to a small job, against a bare Python",
            wrapped - plain,
            bare,
            "ms",
            at_most=4,
        )

        block = os.urandom(_MIB)
        for language, start in (("PDF", b"%PDF-1.7\n"), ("PJL", samples.pjl(1))):
            chunks = [start] + [block] * (_GIB // _MIB)
            speeds = (
                1024 / s for s in in_turns(job("jobmon+", chunks), job("", chunks), rounds=15)
            )
            yield ratio(f"1 GiB of {language}, piped", *speeds, "MiB/s", at_least=0.9)
        yield limit("wrapper's peak memory", max(peaks), "MB", 25)
