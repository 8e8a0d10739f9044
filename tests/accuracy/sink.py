"""A printer's port 9100 that keeps what it is sent, and says nothing."""

import socketserver
import threading


class Sink(socketserver.TCPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.uri = f"socket://127.0.0.1:{self.server_address[1]}"
        self.received = b""
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def take(self):
        """All since the last call. The backend waits for our hang-up, so an ended job is whole."""
        data, self.received = self.received, b""
        return data

    def close(self):
        self.shutdown()
        self.server_close()


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.received += self.rfile.read()
