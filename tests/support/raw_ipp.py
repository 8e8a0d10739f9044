"""Requests that `lp` would not send, with an encoder of their own."""

import socket
import struct

BOOLEAN = 0x22
INTEGER, ENUM, NAME, KEYWORD, URI, MIME_TYPE = 0x21, 0x23, 0x42, 0x44, 0x45, 0x49
_PRINT_JOB, _CREATE_JOB, _SEND_DOCUMENT = 2, 5, 6


def _attribute(tag, name, value):
    form = "?" if tag == BOOLEAN else ">i"
    value = struct.pack(form, value) if isinstance(value, int) else value.encode()
    return (
        struct.pack(">BH", tag, len(name)) + name.encode() + struct.pack(">H", len(value)) + value
    )


def print_job(server, queue, data, operation=(), job=()):
    """`operation` and `job` are lists of (tag, name, value), sent as they are. Returns the id."""
    return _ask(server, _PRINT_JOB, [_printer(queue), *operation], job, data)


def create_job(server, queue, job=()):
    return _ask(server, _CREATE_JOB, [_printer(queue)], job)


def send_document(server, number, data, operation=(), last=True):
    target = (URI, "job-uri", f"ipp://localhost/jobs/{number}")
    _ask(server, _SEND_DOCUMENT, [target, (BOOLEAN, "last-document", last), *operation], (), data)


def _printer(queue):
    return URI, "printer-uri", f"ipp://localhost/printers/{queue}"


def _ask(server, code, operation, job, data=b""):
    preamble = [
        (0x47, "attributes-charset", "utf-8"),
        (0x48, "attributes-natural-language", "en"),
    ]
    body = b"\2\0\0%c\0\0\0\1\1" % code + b"".join(_attribute(*a) for a in (*preamble, *operation))
    body += b"\2" + b"".join(_attribute(*a) for a in job) + b"\3" + data
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(server.cupsd.socket))
        client.sendall(
            b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/ipp\r\n"
            b"Content-Length: %d\r\n\r\n%s" % (len(body), body)
        )
        answer = b""
        while len(rest := answer.partition(b"\0\6job-id\0\4")[2]) < 4:
            answer += (chunk := client.recv(4096))
            assert chunk and b"client-error" not in answer, answer
    return struct.unpack(">i", rest[:4])[0]
