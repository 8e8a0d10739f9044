"""A two-way driver that follows a script, and writes down what it is told.

It runs as a CUPS filter, and speaks through libcups as real drivers do. The job's document is the
script: a list of steps, each a method of `Driver` with its arguments.
"""

import ast
import ctypes
import os
import select
import signal
import sys
import time

COMMANDS = {
    "soft reset": 1,
    "drain": 2,
    "bidi": 3,
    "device id": 4,
    "state": 5,
    "snmp get": 6,
    "snmp next": 7,
    "connected": 8,
}
STATUSES = ("none", "ok", "io error", "timeout", "no response", "bad", "too big", "not implemented")


class Driver:
    def __init__(self, notes):
        self.cups = ctypes.CDLL("libcups.so.2")
        self.notes = notes

    def note(self, *words):
        with open(self.notes, "a") as file:
            print(repr(words), file=file)

    def write(self, data, times=1):
        sys.stdout.buffer.write(data * times)
        sys.stdout.flush()

    def sleep(self, seconds):
        time.sleep(seconds)

    def ask(self, name, data=b"", seconds=20.0):
        timeout = ctypes.c_double(seconds)
        self.cups.cupsSideChannelWrite(COMMANDS[name], 0, data, len(data), timeout)
        command, status, size = ctypes.c_int(), ctypes.c_int(), ctypes.c_int(65535)
        answer = ctypes.create_string_buffer(65535)
        failed = self.cups.cupsSideChannelRead(
            ctypes.byref(command), ctypes.byref(status), answer, ctypes.byref(size), timeout
        )
        assert failed or command.value == COMMANDS[name]
        self.note(name, STATUSES[status.value], b"" if failed else answer.raw[: size.value])

    def listen(self, ending, seconds=20.0):
        """Reads the back channel, until `ending` or a silence."""
        heard = b""
        while not heard.endswith(ending) and select.select([3], [], [], seconds)[0]:
            heard += os.read(3, 4096)
        self.note("heard", heard)

    def look(self, path, ending):
        """Whether the device, which is a file, has had all that was written."""
        with open(path, "rb") as device:
            self.note("arrived", device.read().endswith(ending))

    def await_cancel(self):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        self.note("waiting")
        signal.sigwait([signal.SIGTERM])


if __name__ == "__main__":
    with open(sys.argv[6]) as document:
        notes, steps = ast.literal_eval(document.read().partition("\n")[2])
    driver = Driver(notes)
    for name, *arguments in steps:
        getattr(driver, name)(*arguments)
