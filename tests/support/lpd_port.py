"""An LPD port for the simulated printers (RFC 1179)."""

import socketserver


class Lpd(socketserver.StreamRequestHandler):
    def handle(self):
        if not self.rfile.readline().startswith(b"\x02"):
            return
        self.wfile.write(b"\0")
        files = {}
        while line := self.rfile.readline():
            self.wfile.write(b"\0")
            files[line[0]] = self.rfile.read(int(line[1:].split()[0]) + 1)[:-1]
            if len(files) == 2:
                # The control file has one print command for each copy.
                copies = sum(command[:1] in (b"l", b"o") for command in files[2].splitlines())
                printer = self.server.printer
                printer.print(printer.new_job(), [files[3]] * copies)
            self.wfile.write(b"\0")
