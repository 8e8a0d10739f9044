"""Finds the PJL commands and PostScript header comments in a print stream.

What it finds depends on the bytes alone, never on how they were cut into chunks.
"""

from cups_backend.formats.pjl import UEL

# A longer line is taken for print data.
MAX_LINE = 64 * 1024

EXIT_LANGUAGE, COMMAND, COMMENT, DATA = range(4)

_LEAD, _COMMANDS, _LANGUAGE, _COMMENTS, _BODY, _FOREIGN = range(6)
# So much of a UEL can be in the chunk before.
_SEAM = len(UEL) - 1
_RESET = b"\x1bE"
_POSTSCRIPT = b"%!PS-Adobe"
_BLANK = b"\0\x04\t\r\n "


class Item:
    """Something found at `offset`. A line has its `text`, followed by its `ending`."""

    def __init__(self, kind: int, offset: int, text: bytes = b"", ending: bytes = b"") -> None:
        self.kind = kind
        self.offset = offset
        self.text = text
        self.ending = ending
        self.end = offset + len(text) + len(ending)


class Scanner:
    def __init__(self, postscript: bytes = _POSTSCRIPT) -> None:
        """`postscript` is how the PostScript whose comments are wanted starts."""
        self._postscript = postscript
        self._state = _LEAD
        self._buffer = b""
        self._offset = 0  # of the buffer, in the stream
        self._position = 0  # in the buffer
        self._ended = False
        self._items: list[Item] = []

    def feed(self, data: bytes) -> list[Item]:
        if self._state == _BODY and self._is_plain_data(data):
            self._offset += len(self._buffer) + len(data) - _SEAM
            self._buffer = data[-_SEAM:]
            return []
        self._buffer += data
        while self._step():
            pass
        self._offset += self._position
        self._buffer = self._buffer[self._position :]
        self._position = 0
        items, self._items = self._items, []
        return items

    def finish(self) -> list[Item]:
        self._ended = True
        return self.feed(b"")

    def _is_plain_data(self, data: bytes) -> bool:
        """Nearly every chunk of a large job is, and must not be copied."""
        # CPython's rfind is three times as fast as its find here.
        return len(data) > _SEAM and UEL not in self._buffer + data[:_SEAM] and data.rfind(UEL) < 0

    def _step(self) -> bool:
        """Consume something; False when more input is needed."""
        if self._state == _FOREIGN:
            self._position = len(self._buffer)
            return False
        if self._state == _BODY:
            return self._seek_uel()
        self._skip(b"\0\x04" if self._state == _LEAD else _BLANK)
        ahead = self._buffer[self._position : self._position + len(_POSTSCRIPT)]
        if ahead.startswith(UEL):
            return self._seek_uel()
        if self._state == _COMMANDS and ahead[:4].upper() == b"@PJL":
            return self._line(COMMAND)
        if not ahead or (self._may_become_a_marker(ahead) and not self._ended):
            return False
        if self._state == _LEAD and ahead.startswith(_RESET):
            self._position += len(_RESET)
            return True
        if ahead.startswith(b"%" if self._state == _COMMENTS else self._postscript):
            return self._line(COMMENT)
        return self._data()

    def _may_become_a_marker(self, ahead: bytes) -> bool:
        """Anything else is data at once: a few octets can be a question that awaits its answer."""
        markers = ((UEL, ahead), (_RESET, ahead), (_POSTSCRIPT, ahead), (b"@PJL", ahead.upper()))
        return any(len(start) < len(each) and each.startswith(start) for each, start in markers)

    def _skip(self, characters: bytes) -> None:
        while window := self._buffer[self._position : self._position + 256]:
            rest = window.lstrip(characters)
            self._position += len(window) - len(rest)
            if rest:
                return

    def _seek_uel(self) -> bool:
        found = self._buffer.find(UEL, self._position)
        if found < 0:
            self._position = max(self._position, len(self._buffer) - _SEAM)
            return False
        self._items.append(Item(EXIT_LANGUAGE, self._offset + found, UEL))
        self._position = found + len(UEL)
        self._state = _COMMANDS
        return True

    def _data(self) -> bool:
        self._items.append(Item(DATA, self._offset + self._position))
        self._state = _FOREIGN if self._state == _LEAD else _BODY
        return True

    def _line(self, kind: int) -> bool:
        buffer, start = self._buffer, self._position
        end = limit = start + MAX_LINE
        for terminator in (b"\n", b"\r", UEL[:1]):
            found = buffer.find(terminator, start, end)
            if found >= 0:
                end = found
        if end == limit:
            return self._data() if len(buffer) >= limit or self._ended else False
        ending = buffer[end : end + 2]
        if ending == b"\r" and not self._ended:
            return False  # LF may follow
        if ending[0] == UEL[0]:
            return self._data()  # a line that is cut short is no command
        if ending != b"\r\n":
            ending = ending[:1]
        text = buffer[start:end]
        self._items.append(Item(kind, self._offset + start, text, ending))
        self._position = end + len(ending)
        if kind == COMMENT:
            self._state = _COMMENTS
        elif text[4:].lstrip()[:5].upper() == b"ENTER":
            self._state = _LANGUAGE
        return True
