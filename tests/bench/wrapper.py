"""The installed wrapper against the stock socket backend, both run as cupsd runs them."""

import contextlib
import os
import socket
import subprocess
import threading
import time

from proxy_agent.demo import samples
from tests.bench.tools import figure, in_turns, peak_megabytes, quietly, ratio
from tests.support.server import Server

_GIB, _MIB = 2**30, 2**20
_PEER = "the stock backend"


def _swallow(listener, pace):
    """`pace` holds the octets a second that it takes, if there is a limit."""
    buffer = bytearray(_MIB)
    with contextlib.suppress(OSError):
        while True:
            with listener.accept()[0] as connection:
                started, taken = time.monotonic(), 0
                while size := connection.recv_into(buffer):
                    taken += size
                    if pace:
                        time.sleep(max(started + taken / pace[0] - time.monotonic(), 0))


def measure():
    with Server() as server, socket.create_server(("127.0.0.1", 0)) as listener:
        pace = []
        threading.Thread(target=_swallow, args=(listener, pace), daemon=True).start()
        uri = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        peaks = []

        def job(prefix, chunks):
            def run():
                environment = {
                    "DEVICE_URI": prefix + uri,
                    "PRINTER": "bench",
                    "TMPDIR": f"{server.root}/spool/tmp",
                    "CUPS_SERVERROOT": f"{server.root}/etc",
                }
                backend = server.cupsd.backend_dir / f"{prefix}socket"
                filters_end, side_channel = socket.socketpair()
                process = subprocess.Popen(
                    [
                        "sh",
                        "-c",
                        'exec "$@" 3>/dev/null 4<&1 1>&2',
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
                    stdout=side_channel,
                    stderr=subprocess.DEVNULL,
                )
                side_channel.close()
                for chunk in chunks:
                    process.stdin.write(chunk)
                if prefix and len(chunks) > 1:
                    peaks.append(peak_megabytes(process.pid))
                process.stdin.close()
                filters_end.close()
                assert process.wait() == 0

            return run

        wrapper = server.cupsd.backend_dir / "jobmon+socket"
        python = wrapper.read_bytes().split()[0][2:]
        small = [samples.pjl(1)]
        tasks = (job("jobmon+", small), job("", small), quietly(python, "-I", "-S", "-c", "pass"))
        wrapped, plain, bare = (seconds * 1000 for seconds in in_turns(*tasks, rounds=100))
        yield ratio("time added to a small job", "starting Python", wrapped - plain, bare, "ms")

        block = os.urandom(_MIB)
        for language, start in (("PDF", b"%PDF-1.7\n"), ("PJL", samples.pjl(1))):
            chunks = [start] + [block] * (_GIB // _MIB)
            speeds = (
                1024 / s for s in in_turns(job("jobmon+", chunks), job("", chunks), rounds=15)
            )
            yield ratio(f"1 GiB of {language}, piped", _PEER, *speeds, "MiB/s")
        pace.append(100_000_000)
        rows = b"".join(b"\x1b*b600W" + block[n * 600 :][:600] for n in range(_MIB // 607))
        page = b"\x1b*r1A" + rows + b"\x1b*rC\f"
        chunks = [b"\x1b%-12345X@PJL JOB\n@PJL ENTER LANGUAGE=PCL\n\x1bE"] + [page] * (_GIB // _MIB)
        speeds = (1024 / s for s in in_turns(job("jobmon+", chunks), job("", chunks), rounds=3))
        yield ratio("1 GiB of PCL to a printer that takes 100 MB/s", _PEER, *speeds, "MiB/s")
        yield figure("wrapper's peak memory", max(peaks), "MB")
