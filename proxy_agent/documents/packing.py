"""cupsd keeps a document as compressed as it came."""

import itertools
import zlib
from collections.abc import Iterator

_GZIP = b"\x1f\x8b"
_PIECE = 256 * 1024


def unpacked(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Raises zlib.error."""
    first = next(filter(None, pieces), None)
    if first is None:
        return
    if not first.startswith(_GZIP):
        yield first
        yield from pieces
        return
    unpacker = zlib.decompressobj(wbits=31)
    for piece in itertools.chain([first], pieces):
        while piece and not unpacker.eof:
            yield unpacker.decompress(piece, _PIECE)
            piece = unpacker.unconsumed_tail
    yield unpacker.flush()
