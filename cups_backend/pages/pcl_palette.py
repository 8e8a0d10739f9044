"""PCL's palettes: how raster rows give their pixels, and which entries have colour."""

import struct
from typing import NamedTuple

from cups_backend.pages import color

INDEXED_BY_PLANE, INDEXED_BY_PIXEL, DIRECT_BY_PLANE, DIRECT_BY_PIXEL = range(4)
NEAR_LOSSLESS = 10

# Device RGB, device CMY and sRGB. In the other spaces, equal components are no grey.
_RGB, _CMY, _SRGB = range(3)
_LONG_FORM = struct.Struct(">6x6h")
_MAX_BITS = 8
# In PCL3GUI's Configure Raster Data, and in PCL 3's.
_GUI_FORMAT, _GUI_COMPONENT = 6, struct.Struct(">4xBxBB")
_INK_FORMAT, _INK_COMPONENT = 2, struct.Struct(">3H")
_MAX_PLANES = 64

Range = tuple[float, float]


class Plane(NamedTuple):
    # C, M, Y or K; R, G or B; "light" for any further ink; "RGB" for whole pixels; or "index".
    holds: str
    compression: int | None = None  # None is as `ESC*b#M` says


def _planes(names: str) -> tuple[Plane, ...]:
    return tuple(map(Plane, names.split()))


class Palette(NamedTuple):
    entries: tuple[bool | None, ...] = (False, False)
    planes: tuple[Plane, ...] = _planes("K")  # of one row; none if they cannot be decoded
    index_bits: int = 1  # of a pixel, in one plane
    # The values that stand for none and all of each component; None if entries are not RGB or CMY.
    ranges: tuple[Range, ...] | None = ((0, 255),) * 3
    is_fixed: bool = False
    black_dots: int = 1  # across the width of one dot of the other inks; 0 if neither 1 nor 2

    @property
    def is_black(self) -> bool:
        """No raster row can have colour."""
        holds = self.planes[-1].holds if self.planes else None
        return holds == "K" or (holds == "index" and set(self.entries) == {False})

    def entry(self, index: float) -> bool | None:
        return self.entries[int(index) % len(self.entries)]

    def with_components(self, index: float, components: tuple[float, ...]) -> "Palette":
        if self.ranges is None or any(low == high for low, high in self.ranges):
            return self.with_entry(index, None)
        shares = (
            (value - low) / (high - low)
            for value, (low, high) in zip(components, self.ranges, strict=True)
        )
        levels = (round(255 * min(max(share, 0), 1)) for share in shares)
        return self.with_entry(index, color.is_color(*levels))

    def with_entry(self, index: float, has_color: bool | None) -> "Palette":
        if self.is_fixed or not 0 <= index < len(self.entries):
            return self
        at = int(index)
        entries = (*self.entries[:at], has_color, *self.entries[at + 1 :])
        if entries == self.entries:
            return self
        # Planes whose colours have changed no longer stand for inks.
        is_direct = any(plane.holds == "RGB" for plane in self.planes)
        planes = self.planes if is_direct else _planes("index " * len(self.planes))
        return self._replace(entries=entries, planes=planes)


UNKNOWN = Palette((None,), (), ranges=None)


def default_entries(bits: int) -> tuple[bool, ...]:
    """Black and white are at the ends, with up to six colours between. Any others are black."""
    colors = min(2**bits, 8) - 2
    return (False, *[True] * colors, *[False] * (2**bits - colors - 1))


def default_pens(bits: int) -> tuple[bool, ...]:
    """HP-GL/2's: white, black, and then up to six colours."""
    return tuple(2 <= pen < 8 for pen in range(2**bits))


def simple(planes: float) -> Palette:
    """`ESC*r#U`."""
    names = {1: "K", -1: "K", 3: "R G B", -3: "C M Y", -4: "K C M Y"}
    return _of_inks(_planes(names.get(int(planes), "")))


def _of_inks(planes: tuple[Plane, ...]) -> Palette:
    holds = {plane.holds for plane in planes}
    entries = default_entries(len(holds)) if len(holds) in (1, 3) else (False, *[None] * 15)
    return Palette(entries, planes, is_fixed=True) if planes else UNKNOWN


def of_image_data(data: bytes) -> Palette:
    """Configure Image Data, `ESC*v#W`."""
    if len(data) < 6 or data[0] not in (_RGB, _CMY, _SRGB):
        return UNKNOWN
    space, encoding, index_bits, *primary_bits = data[:6]
    index_bits = min(index_bits or 1, _MAX_BITS)
    ranges: tuple[Range, ...] | None = tuple((0, 2 ** (bits or 8) - 1) for bits in primary_bits)
    if len(data) == _LONG_FORM.size and space != _SRGB:
        references = _LONG_FORM.unpack(data)
        ranges = tuple(zip(references[3:], references[:3], strict=True))
    palette = Palette(default_entries(index_bits), (), ranges=ranges)
    if encoding == DIRECT_BY_PLANE or (encoding == INDEXED_BY_PLANE and index_bits == 3):
        return palette._replace(planes=_planes("C M Y" if space == _CMY else "R G B"))
    if encoding == INDEXED_BY_PLANE:
        return palette._replace(planes=_planes("index " * index_bits))
    if encoding == INDEXED_BY_PIXEL and index_bits in (1, 2, 4, 8):
        return palette._replace(planes=_planes("index"), index_bits=index_bits)
    if encoding == DIRECT_BY_PIXEL and primary_bits == [8, 8, 8] and len(set(ranges or ())) == 1:
        return palette._replace(planes=_planes("RGB"))
    return palette


def of_raster_data(data: bytes) -> Palette:
    """Configure Raster Data, `ESC*g#W`."""
    if len(data) > 3 and data[0] == _GUI_FORMAT and len(data) == 4 + data[3] * _GUI_COMPONENT.size:
        return _of_inks(_gui_planes(data[4:]))
    if len(data) > 1 and data[0] == _INK_FORMAT and len(data) == 2 + data[1] * _INK_COMPONENT.size:
        inks = list(_INK_COMPONENT.iter_unpack(data[2:]))
        black, *others = [across for across, _, _ in inks] or [0]
        black_dots = next((n for n in (1, 2) if {black} == {n * each for each in others}), 0)
        return _of_inks(_ink_planes(inks))._replace(black_dots=black_dots)
    return UNKNOWN


def _gui_planes(components: bytes) -> tuple[Plane, ...]:
    planes = []
    for compression, bits, count in _GUI_COMPONENT.iter_unpack(components):
        if (compression, bits, count) == (NEAR_LOSSLESS, 32, 1):
            planes.append(Plane("RGB", compression))
        elif (bits, count) == (1, 1) and not planes:
            planes.append(Plane("K", compression))
        else:
            return ()
    return tuple(planes)


def _ink_planes(inks: list[tuple[int, int, int]]) -> tuple[Plane, ...]:
    """An ink has a plane for each bit of its levels, in each of its rows to the coarsest ink's."""
    names = {1: "K", 3: "C M Y", 4: "K C M Y", 6: "K C M Y light light"}.get(len(inks))
    coarsest = min((down for _, down, _ in inks), default=0)
    if not names or not coarsest:
        return ()
    counts = [(levels - 1).bit_length() * (down // coarsest) for _, down, levels in inks]
    if sum(counts) > _MAX_PLANES:
        return ()
    return tuple(
        Plane(name) for name, count in zip(names.split(), counts, strict=True) for _ in range(count)
    )
