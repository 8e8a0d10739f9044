"""Whether data with escape sequences is known to be PCL.

PCL's reset, ESC E, turns bold on in ESC/POS, ESC/P and Star's line mode, and PCL's loose syntax
fits many of their other commands. So the data is PCL only if one of these holds:

- PJL names the language;
- it has a command of one of PCL's groups, with a number in digits, such as ESC&l26A;
- it begins and ends with a reset, as a PCL job does.

Other data is counted only if it is plain text whose resets make no difference to the pages.
"""

import re

_COMMAND = re.compile(rb"(?:[&*][a-z]|[()][sf]?)[\d.]+[@-~]|%\d+[AB]")
_RESET = b"\x1bE"
_BLANK = b"\0\x04\b\t\r\n\x1a "


class Recognition:
    def __init__(self, is_named: bool) -> None:
        self.is_pcl = is_named
        self._begins_with_reset: bool | None = None
        self._ends_with_reset = False
        self._reset_ended_page = False
        self._is_plain_text = True

    @property
    def can_be_counted(self) -> bool:
        """Ask at the end of the data."""
        is_framed = bool(self._begins_with_reset) and self._ends_with_reset
        return self.is_pcl or is_framed or self._is_plain_text

    def token(self, token: bytes, page_is_marked: bool) -> None:
        """Takes a run of text, a control code, or the start of an escape sequence."""
        self._ends_with_reset = is_reset = token == _RESET
        if self._begins_with_reset is None:
            self._begins_with_reset = is_reset and not page_is_marked
        if is_reset:
            self._reset_ended_page |= page_is_marked
        elif rest := token.lstrip(_BLANK):
            is_text = rest >= b" " or rest == b"\f"
            self._is_plain_text &= is_text and not self._reset_ended_page

    def command(self, text: bytes) -> None:
        """Takes a command without its ESC, sign and spaces, such as b"&l26A"."""
        self.is_pcl |= bool(_COMMAND.fullmatch(text))
