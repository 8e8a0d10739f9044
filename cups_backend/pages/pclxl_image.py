"""Whether an image or a raster pattern of PCL XL has colour."""

from cups_backend.pages import color, compression
from cups_backend.pages.marks import either
from cups_backend.pages.pixels import indexed_have_color

_UNCOMPRESSED, _RUN_LENGTH, _DELTA_ROW = 0, 1, 3


class Image:
    """Takes the data of each block of rows, in pieces of any size."""

    def __init__(self, width: int, bits: int, palette: tuple[bool, ...] | None) -> None:
        """Without a palette, pixels are RGB."""
        self._width, self._bits, self._palette = width, bits, palette
        self._row_size = (width * bits + 7) // 8
        self._row = bytearray()
        self._rows_left = self._mode = self._stride = 0
        self._unread = self._unpacked = b""

    @property
    def is_block_whole(self) -> bool:
        return not self._rows_left

    def begin_block(self, rows: int, mode: int, padding: int) -> None:
        self._rows_left, self._mode = rows, mode
        self._stride = self._row_size + -self._row_size % padding
        self._unread = self._unpacked = b""

    def has_color(self, data: bytes) -> bool | None:
        if not 0 < self._stride <= compression.MAX_ROW:
            raise ValueError("an image is empty or too wide")
        data = self._unread + data
        if self._mode == _DELTA_ROW:
            return self._changes_have_color(data)
        if self._mode == _RUN_LENGTH:
            unpacked, self._unread = compression.pack_bits(data)
            return self._rows_have_color(self._unpacked + unpacked)
        if self._mode == _UNCOMPRESSED:
            return self._rows_have_color(self._unpacked + data)
        raise ValueError("an image is compressed in a way that is not read")

    def _rows_have_color(self, data: bytes) -> bool | None:
        rows = min(len(data) // self._stride, self._rows_left)
        self._rows_left -= rows
        end = rows * self._stride
        self._unpacked = data[end:] if self._rows_left else b""
        starts = range(0, end, self._stride)
        return either(*(self._row_has_color(data[at : at + self._row_size]) for at in starts))

    def _changes_have_color(self, data: bytes) -> bool | None:
        """Each row has two bytes of length, the low one first."""
        found: bool | None = False
        at = 0
        while self._rows_left and not found:
            end = at + 2 + int.from_bytes(data[at : at + 2], "little")
            if end > len(data):
                break
            if end > at + 2 or not self._row:
                self._row = self._row or bytearray(self._row_size)
                compression.delta_row(data[at + 2 : end], self._row)
                found = either(found, self._row_has_color(self._row[: self._row_size]))
            at, self._rows_left = end, self._rows_left - 1
        self._unread = data[at:] if self._rows_left else b""
        return found

    def _row_has_color(self, row: bytes | bytearray) -> bool | None:
        if self._palette is None:
            return color.has_color(row)
        return indexed_have_color(row, self._bits, self._width, self._palette)
