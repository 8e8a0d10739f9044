"""Weighs a PostScript document's comments against what its code plainly does.

The pages are the `%%Page:` comments, provided that:
- `%%Pages:` gives the same number, and the document is not cut short;
- each page calls `showpage` once, or all leave it to a procedure;
- no `showpage` runs outside a page, or sits in a loop or a condition within one.
A program without such comments is counted only if each `showpage` in it is sure to run once.
Where these do not hold, the rest is still read for its settings, in case the pages can be drawn.
"""

import functools
import re
from typing import NamedTuple

from cups_backend.pages import postscript_settings as settings
from cups_backend.pages.drawing import Outline
from cups_backend.pages.source import CUT_SHORT, Doubt
from cups_backend.pages.tally import Setup

CONTRADICTED = "the PostScript does not match its page comments"
_NO_COMMENTS = "PostScript without page comments"
_COPIES = "the PostScript works out its own copies"

_WORDS = (
    *(rb"%[%!R]", rb"\x04", rb"showpage", rb"copypage", rb"copies", rb"Copies"),
    *(rb"/Duplex", rb"/PageSize", rb"/ProcessColorModel", rb"setduplexmode", rb"pdfSetup"),
    *(rb"/Collate", rb"/HWResolution", rb"/BRProcessColor", rb"RCsetdevicecolor"),
    rb"userdict/setpagedevice",
)
# With these, a program can skip its own text, or run text that we cannot see.
_DYNAMIC = (b"exec", b"run", b"quit", b"stop", b"currentfile", b"cvx", b"exitserver", b"EndPage")
# Where the code alone gives the count, braces in remarks and strings must be passed over.
_CAREFUL = (*_DYNAMIC, b"nulldevice", b"%", rb"\((?:\\[^\r\n]|[^()\\\r\n]){0,60}\)")
_READS_IMAGE = re.compile(rb"\s*(?:/ASCII(?:Hex|85)Decode|\w+\s+readhexstring)")
_SEPARATORS = b"\t\n\r {}"
_SETTERS = (b"setduplexmode", b"pdfSetup", b"RCsetdevicecolor")
_MAX_ALIASES = 16
_MAX_UNCOMMENTED = 100_000
_REGULAR = rb"[^\s()<>\[\]{}/%\0\x04]"
_NAME_BEFORE = re.compile(rb"/?%b{0,60}\Z" % _REGULAR)
_NAME_AFTER = re.compile(_REGULAR)
_STRING = re.compile(rb"\\.|\((?:\\.|[^()\\])*\)", re.DOTALL)
_ALIAS = re.compile(rb"/(\w{1,32})\s*(?:/|\{[^{}]*)\Z")
_DISABLED = re.compile(rb"\s*\{\s*\}")
_LITERAL = re.compile(rb"\s+(\d{1,9})\s*(?:def|put|store|>>|/|\Z)")
_ONLY_READ = re.compile(rb"\s*(?:get|(?:2 copy )?/*known|where|load|null|undef)")
# Oki's PPDs fall back on one copy where the printer has none set.
_FALLBACK = re.compile(rb" 1(?:\}| \(>>\))")
_COUNT = re.compile(rb"\d{1,9}")
_RESOURCES = (b"Resource", b"Font", b"ProcSet", b"File")


@functools.lru_cache(32)
def _pattern(more: tuple[bytes, ...]) -> re.Pattern[bytes]:
    return re.compile(b"|".join((*more, *_WORDS)))


class Word(NamedTuple):
    text: bytes
    before: bytes
    after: bytes

    @property
    def start(self) -> bytes:
        """What precedes `text` in the same name, with any slash."""
        match = _NAME_BEFORE.search(self.before[-61:])
        return match[0] if match else b""

    @property
    def is_code(self) -> bool:
        """It ends a name, and as far as its line shows is in no comment or string."""
        line = self.before[max(self.before.rfind(b"\n"), self.before.rfind(b"\r")) + 1 :]
        line = _STRING.sub(b"", _STRING.sub(b"", line))
        return not (_NAME_AFTER.match(self.after) or b"%" in line or b"(" in line)

    @property
    def precedes_brace(self) -> bool:
        """A procedure that was opened before it closes soon after."""
        code = _STRING.sub(b"", self.after.partition(b"%%")[0])
        return b"}" in re.sub(rb"\{[^{}]*\}", b"", code)


class _Page:
    def __init__(self) -> None:
        self.shown = 0
        self.shown_by_alias = 0
        self.copies: int | None = None


class _BeforeSetup(NamedTuple):
    setup: Setup
    unseen: set[Setup]
    is_straight: bool
    has_procedure: bool


class Program:
    def __init__(self, outline: Outline, inherited_copies: int | None) -> None:
        self.setup = Setup()
        self.words = _pattern(_CAREFUL)
        self._outline = outline
        self._color = settings.ColorMode()
        self._has_page_device = True
        self._inherited_copies = inherited_copies
        self._claimed_copies = 1
        self._has_num_copies = False
        self._document_media: str | None = None
        self._declared: int | None = None
        self._promises_total = False
        self._pages = 0
        self._page: _Page | None = None
        self._in_trailer = False
        self._pages_showing = 0  # those that call showpage themselves
        self._loose = 0  # showpages outside any commented page
        # Without comments: the settings at each of those, and any that a procedure's pages had.
        self._loose_setups: list[Setup] = []
        self._unseen: set[Setup] = set()
        self._has_own_setting = False
        self._is_straight = True
        self._is_wrapped = False  # pstops found no page comments, and made one page of it all
        self._embedded = 0
        self._resources = 0
        self._in_feature = self._in_copies_feature = self._in_data = False
        self._features_sides: int | None = None
        self._braces = self._parentheses = 0
        self._aliases: tuple[bytes, ...] = ()
        self._has_procedure = False
        self._can_disable = False
        self._is_disabled = False
        self._trailing = False
        self._before_setup: _BeforeSetup | None = None
        self._ends_with_setup = False

    @property
    def is_over(self) -> bool:
        return self._in_trailer and not self._embedded

    @property
    def has_page_comments(self) -> bool:
        return bool(self._pages)

    @property
    def may_end(self) -> bool:
        return not (self._embedded or self._in_data)

    @property
    def skips_remarks(self) -> bool:
        return self._is_uncommented and not self._parentheses

    def pass_over(self, data: bytes, start: int, end: int) -> None:
        self._ends_with_setup = self._ends_with_setup and not data[start:end].strip()
        self._braces += data.count(b"{", start, end) - data.count(b"}", start, end)
        if self._is_uncommented:
            self._parentheses += data.count(b"(", start, end) - data.count(b")", start, end)

    def comment(self, line: bytes) -> None:
        keyword, _, value = line.lstrip(b"%").partition(b":")
        keyword, value = keyword.strip(), value.strip()
        if keyword in (b"BeginData", b"BeginBinary", b"EndData", b"EndBinary"):
            self._in_data = keyword.startswith(b"Begin")
        elif self._in_data:
            pass
        elif keyword == b"BeginDocument":
            self._embedded += 1
            if value == b"nondsc" and self._pages == 1 and not self._is_disabled:
                self._start_wrapped()
        elif keyword == b"EndDocument":
            self._embedded = max(0, self._embedded - 1)
        elif b"Feature" in keyword:
            self._feature(keyword, value)
        elif self._embedded:
            pass
        elif keyword.removeprefix(b"Begin") in _RESOURCES:
            self._resources += 1
        elif keyword.removeprefix(b"End") in _RESOURCES:
            self._resources = max(0, self._resources - 1)
        else:
            self._structure(keyword, value)

    def word(self, word: Word) -> None:
        self._ends_with_setup = False
        if self._in_data or not word.is_code:
            self._is_straight &= word.text != b"showpage"
            return
        name = word.start + word.text
        if name == b"userdict/setpagedevice":
            # With several pages on a side, pstops turns the document's own settings off.
            if self._is_in_force:
                self._has_page_device = not word.after.startswith(b"{pop}")
        elif word.text.startswith(b"/") or name in _SETTERS:
            self._setting(word)
        elif name.lower().endswith(b"copies"):
            self._copies(name, word)
        elif name in (b"/showpage", b"//showpage"):
            self._mention(word)
        elif name == b"showpage":
            self._showpage(word)
        elif name == b"copypage" and self._is_in_figure and word.precedes_brace:
            pass  # Ghostscript's figures define it, for when they are whole documents
        elif name == b"copypage":
            self._is_straight = False
            if self._page or self._runs(word):
                self._outline.doubt_count(CONTRADICTED)
        elif name in self._aliases:
            self._alias(word)
        elif name == b"currentfile" and _READS_IMAGE.match(word.after):
            pass
        elif name.lstrip(b"/") in (*_CAREFUL, b"eexec"):
            self._is_straight = False

    def finish(self) -> None:
        if self._embedded or self._in_data:
            raise Doubt(CUT_SHORT)
        if self._is_uncommented:
            return self._finish_uncommented()
        if not self._in_trailer and not (self._page and self._page.shown):
            raise Doubt(CUT_SHORT)
        if self._declared is None and self._promises_total and not self._in_trailer:
            raise Doubt(CUT_SHORT)
        if not self._declared and (self._promises_total or not self._in_trailer):
            self._outline.doubt_count(CUT_SHORT)
        self._end_page()
        # A lone page, such as an EPS figure, often has its showpage in the trailer.
        shown_late = (self._pages, self._pages_showing, self._loose) == (1, 0, 1) and self._trailing
        by_procedure = self._has_procedure and not self._pages_showing
        agrees = not self._loose and (self._pages_showing == self._pages or by_procedure)
        if self._declared not in (None, self._pages) or not (agrees or shown_late):
            self._outline.doubt_count(CONTRADICTED)

    @property
    def _is_uncommented(self) -> bool:
        return self._is_wrapped or not self._pages

    @property
    def _is_in_force(self) -> bool:
        """A setting here is neither in a procedure nor in an included figure."""
        is_own = self._is_wrapped or not self._embedded
        return self._in_feature or (is_own and self._braces <= 0)

    @property
    def _is_in_figure(self) -> bool:
        """An included one, whose showpage the including program turns off."""
        return bool(self._embedded) and self._can_disable and not self._is_wrapped

    def _runs(self, word: Word) -> bool:
        return self._braces <= 0 and not word.precedes_brace

    def _setting(self, word: Word) -> None:
        if not self._is_in_force or not self._has_page_device:
            return
        code = word.text + word.after
        setup = settings.with_code(self.setup, word.before, code)
        self._color.code(word.before, code, self._in_feature)
        # A feature's name outranks its code, which may have a branch for lack of a duplexer.
        sides = (self._in_feature and self._features_sides) or setup.sides
        self._change(setup._replace(sides=sides))

    def _change(self, setup: Setup) -> None:
        if self._is_uncommented and self._has_procedure and self._has_own_setting:
            self._unseen.add(self.setup._replace(media=None))
        self._has_own_setting |= not self._in_feature and setup.sides != self.setup.sides
        self.setup = setup._replace(color=self._color.allowed)

    def _start_wrapped(self) -> None:
        self._is_wrapped = self._is_straight = True
        self._page, self._declared, self._has_procedure = None, None, False
        self._unseen, self._has_own_setting = set(), False
        self._braces = self._parentheses = 0
        self.words = _pattern(_CAREFUL)

    def _finish_uncommented(self) -> None:
        # In a document with no setup and no page comments, pstops puts its own after the last page.
        if self._ends_with_setup and self._before_setup and not self._pages:
            self.setup, self._unseen, self._is_straight, self._has_procedure = self._before_setup
        is_plain = self._is_straight and not (self._has_procedure or self._braces)
        is_empty = not self._loose and self._declared != 0
        if not is_plain or is_empty or self._pages > 1 or self._loose > _MAX_UNCOMMENTED:
            self._outline.doubt_count(_NO_COMMENTS)
            for setup in (*self._unseen, self.setup):
                self._outline.may_have(
                    self._checked(setup, self.setup.copies), self._claimed_copies
                )
        if self._declared and self._declared != self._loose:
            self._outline.doubt_count(CONTRADICTED)
        if self._promises_total and self._declared is None and not self._is_wrapped:
            raise Doubt(CUT_SHORT)
        for setup in self._loose_setups:
            self._print(setup, self.setup.copies)

    def _structure(self, keyword: bytes, value: bytes) -> None:
        count = _COUNT.search(value)
        if keyword == b"BeginSetup" and not self._before_setup:
            self._before_setup = _BeforeSetup(
                self.setup, set(self._unseen), self._is_straight, self._has_procedure
            )
        self._ends_with_setup |= keyword == b"EndSetup"
        if keyword == b"Page":
            self._start_page()
        elif keyword in (b"Trailer", b"EOF"):
            # Fonts and procedure sets often keep their own %%EOF.
            if self._pages or (not self._resources and (self._loose or keyword == b"Trailer")):
                self._in_trailer, self._braces = True, 0
                self._end_page()
        elif keyword == b"Pages" and not self._is_wrapped:
            self._promises_total |= not count
            if count and (self._declared is None or self._in_trailer):
                self._declared = int(count[0])
        elif keyword == b"DocumentMedia":
            self._document_media = settings.document_media(value)
        elif keyword == b"RBINumCopies" and count:
            self._claim(int(count[0]))
        elif keyword == b"Requirements" and (copies := re.search(rb"numcopies\((\d{1,9})", value)):
            self._claim(int(copies[1]))
        elif keyword in (b"EndProlog", b"BeginSetup") and self._has_procedure:
            self._braces = 0  # a font's binary data may have upset the count

    def _feature(self, keyword: bytes, value: bytes) -> None:
        if b"End" in keyword:
            self._in_feature = self._in_copies_feature = False
        elif b"Begin" in keyword and (self._is_wrapped or not self._embedded):
            if not self._has_page_device:
                return
            self._in_feature = True
            self._color.feature(value)
            self._change(settings.with_feature(self.setup, value))
            self._features_sides = settings.with_feature(Setup(), value).sides
            if copies := re.fullmatch(rb"\*?(\w*)Copies\s+(\d{1,9})", value):
                self._in_copies_feature = copies[1] == b"Num"
                (self._set_num_copies if self._in_copies_feature else self._claim)(int(copies[2]))

    def _start_page(self) -> None:
        if self._in_trailer or (self._loose and not self._pages):
            self._outline.doubt_count(CONTRADICTED)
        if not self._pages:
            self._outline.media = self._outline.media or self.setup.media or self._document_media
        previous = self._page
        self._end_page()
        if previous and previous.copies not in (None, self.setup.copies or 1):
            # Whether a page's own setting outlasts it depends on save and restore.
            self._inherited_copies, self.setup = previous.copies, self.setup._replace(copies=None)
        self._pages += 1
        self._page = _Page()
        self._braces = self._resources = 0
        self._in_feature = self._in_copies_feature = False
        self.words = _pattern(self._aliases)

    def _end_page(self) -> None:
        page, self._page = self._page, None
        if not page:
            return
        shown = page.shown_by_alias if self._is_disabled else page.shown + page.shown_by_alias
        if shown > 1 or (self._is_disabled and not shown):
            self._outline.doubt_count(CONTRADICTED)
        self._pages_showing += shown
        self._print(self.setup, page.copies or self.setup.copies)

    def _print(self, setup: Setup, copies: int | None) -> None:
        self._outline.page(self._checked(setup, copies), self._claimed_copies)

    def _checked(self, setup: Setup, copies: int | None) -> Setup:
        if copies is None and self._inherited_copies not in (None, 1):
            raise Doubt("earlier copies may or may not still apply")
        return setup._replace(copies=copies, media=setup.media or self._document_media)

    def _showpage(self, word: Word) -> None:
        if self._is_in_figure:
            return
        if self._page:
            if self._braces > 0 and word.precedes_brace and not self._is_disabled:
                self._outline.doubt_count(CONTRADICTED)
            self._page.shown += 1
        elif self._runs(word):
            self._loose += 1
            if self._loose <= _MAX_UNCOMMENTED:
                self._loose_setups.append(self.setup)
            self._trailing = self._in_trailer
            self._is_straight &= not (self._braces or self._parentheses)
        else:
            self._has_procedure = True
            self._note_alias(word.before)

    def _alias(self, word: Word) -> None:
        # A short name turns up by chance in encoded images, but not between spaces.
        if self._embedded or (word.before[-1:] + word.after[:1]).strip(_SEPARATORS):
            return
        if not self._page:
            self._loose += self._runs(word)
            self._unseen.add(self.setup._replace(media=None))
        elif self._braces > 0 and word.precedes_brace:
            self._outline.doubt_count(CONTRADICTED)
        else:
            self._page.shown_by_alias += 1

    def _mention(self, word: Word) -> None:
        if _DISABLED.match(word.after):
            self._can_disable = True
            self._is_straight = False
            # So pstops puts several pages on a side: it keeps the real operator under an alias.
            self._is_disabled |= self._braces <= 0 and not self._pages and not self._embedded
        else:
            self._has_procedure = True
            self._note_alias(word.before)

    def _note_alias(self, before: bytes) -> None:
        alias = _ALIAS.search(before)
        is_new = alias and alias[1] not in (*self._aliases, b"showpage")
        if alias and is_new and not self._pages:
            if len(self._aliases) == _MAX_ALIASES:
                raise Doubt("the PostScript renames showpage too often")
            self._aliases += (alias[1],)
            self.words = _pattern((*self._aliases, *_CAREFUL))

    def _copies(self, name: bytes, word: Word) -> None:
        if self._in_copies_feature or (self._in_feature and _FALLBACK.match(word.after)):
            return
        literal = _LITERAL.match(word.after)
        operand = re.search(rb"(?<!\S)(\d{1,9})\s*%b\Z" % re.escape(word.start), word.before)
        if name == b"@copies" and operand:  # dvips
            self._set_old_copies(int(operand[1]))
        elif name not in (b"/NumCopies", b"/#copies"):
            if number := literal if name.startswith(b"/") else operand:
                self._claim(int(number[1]))
        elif literal and name == b"/NumCopies" and not self._has_page_device:
            pass
        elif literal and self._is_in_force:
            (self._set_old_copies if name == b"/#copies" else self._set_num_copies)(int(literal[1]))
        elif literal:
            self._claim(int(literal[1]))
        elif not _ONLY_READ.match(word.after) and not word.before.endswith(b"/@copies{/#"):
            self._outline.doubt_copies(_COPIES)

    def _set_num_copies(self, copies: int) -> None:
        self._has_num_copies = True
        self._set_copies(copies)

    def _set_old_copies(self, copies: int) -> None:
        """`#copies` applies only while NumCopies is not set."""
        if not self._has_num_copies:
            self._set_copies(copies)

    def _set_copies(self, copies: int) -> None:
        if not copies:
            raise Doubt(_COPIES)
        is_late = self._loose or self._in_trailer or (self._page and self._page.shown)
        if is_late and copies != (self.setup.copies or 1):
            raise Doubt(_COPIES)
        if self._page:
            self._page.copies = copies
        else:
            self.setup = self.setup._replace(copies=copies)

    def _claim(self, copies: int) -> None:
        if copies > 1:
            if self._claimed_copies not in (1, copies):
                raise Doubt(_COPIES)
            self._claimed_copies = copies
