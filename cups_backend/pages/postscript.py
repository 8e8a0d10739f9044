"""Finds the comments and the few words of PostScript that bear on a count."""

import re

from cups_backend.pages.document import Document
from cups_backend.pages.drawing import Outline
from cups_backend.pages.postscript_program import Program, Word
from cups_backend.pages.source import BEHIND, Doubt, Source, Steps

# Oce's job tickets start with `%!` too. Some of HP's PPDs make a comment of their last PJL line.
SIGNATURE = re.compile(
    rb"%!(?!OCE|\*Oce)|%%JMPJobSubmissionId|\x01M%!|%+@PJL ENTER LANGUAGE ?= ?PostScript"
)

_DSC = b"%!PS-Adobe-"
_AHEAD = 320
_LONGEST_WORD = 128
_COMMENT = re.compile(rb"%[^\r\n]{0,255}")
_PADDING = b"\x04\t\n\r "
_BYTE_COUNT = re.compile(rb"%%Begin(?:Binary:\s*(\d{1,12})|Data:\s*(\d{1,12})(?!.*Lines))")


def read(source: Source, document: Document) -> Steps[None]:
    document.language("PostScript")
    with document.copy() as copy:
        outline = Outline(copy)
        program = Program(outline, None)
        try:
            with source.copied_to(copy.write if copy else None):
                while True:
                    promises_comments = (yield from source.peek(len(_DSC))) == _DSC
                    yield from _scan(source, program)
                    if promises_comments and not program.has_page_comments:
                        document.note_no_page_comments()
                    program.finish()
                    if (yield from source.peek(2)) != b"%!":
                        break
                    # With no ^D between two documents, the printer takes them for one program.
                    outline.end_part()
                    program = Program(outline, program.setup.copies)
            outline.finish(document)
        except Doubt as doubt:
            outline.describe(document)
            document.describe(program.setup)
            raise Doubt(outline.doubt or str(doubt)) from None


def _scan(source: Source, program: Program) -> Steps[None]:
    """Read one document, stopping before the ^D or `%!` that follows it."""
    at_start = True
    while (yield from source.need(2 * _AHEAD)):
        data, at = source.data, source.at
        end = len(data) if source.ended else len(data) - _AHEAD
        found = program.words.search(data, at, end + _LONGEST_WORD)
        start = min(found.start(), end) if found else end
        program.pass_over(data, at, start)
        source.at = start
        if not found or start == end:
            at_start = False
            continue
        starts_line = (at_start and start == at) or data[start - 1 : start] in b"\r\n\x04"
        is_first, at_start = at_start and start == at, False
        if found[0] == b"\x04":
            ahead = data[start : start + _AHEAD]
            rest = ahead.lstrip(_PADDING)
            # Anywhere else, it is a byte of an image or a font.
            ends_job = rest.startswith(b"%!") or (not rest and len(ahead) < _AHEAD)
            if program.is_over or (program.may_end and starts_line and ends_job):
                return
            source.at += 1
        elif found[0].startswith(b"("):
            source.at = found.end()
        elif not found[0].startswith(b"%"):
            before = data[max(0, start - BEHIND) : start]
            program.word(Word(found[0], before, data[found.end() : start + _AHEAD]))
            source.at = found.end()
        elif not (starts_line and data.startswith((b"%%", b"%!", b"%R"), start)):
            remark = _COMMENT.match(data, start) if program.skips_remarks else None
            source.at = remark.end() if remark else start + 1
        elif comment := _COMMENT.match(data, start):
            if comment[0].startswith(b"%!") and program.is_over and not is_first:
                return
            source.at = comment.end()
            program.comment(comment[0])
            if size := _BYTE_COUNT.match(comment[0]):
                yield from source.skip(int(size[1] or size[2]))
