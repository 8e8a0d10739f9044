"""Paper sizes, by their names in PWG 5101.1."""

import re

# Each size's other names in PPDs, PJL and IPP, in lower case and without punctuation.
_ALIASES = {
    "na_letter_8.5x11in": "letter usletter ansia",
    "na_legal_8.5x14in": "legal uslegal",
    "na_executive_7.25x10.5in": "executive exec",
    "na_ledger_11x17in": "ledger tabloid 11x17 ansib",
    "na_invoice_5.5x8.5in": "statement invoice halfletter",
    "na_foolscap_8.5x13in": "foolscap fanfoldgermanlegal 85x13",
    "na_index-3x5_3x5in": "3x5",
    "na_index-4x6_4x6in": "4x6",
    "na_5x7_5x7in": "5x7",
    "na_index-5x8_5x8in": "5x8",
    "na_govt-letter_8x10in": "8x10",
    "na_arch-b_12x18in": "archb 12x18",
    "na_super-b_13x19in": "superb 13x19",
    "na_number-9_3.875x8.875in": "env9 com9",
    "na_number-10_4.125x9.5in": "env10 com10 comm10",
    "na_monarch_3.875x7.5in": "envmonarch monarch",
    "iso_a0_841x1189mm": "a0",
    "iso_a1_594x841mm": "a1",
    "iso_a2_420x594mm": "a2",
    "iso_a3_297x420mm": "a3",
    "iso_a4_210x297mm": "a4",
    "iso_a5_148x210mm": "a5",
    "iso_a6_105x148mm": "a6",
    "iso_sra3_320x450mm": "sra3",
    "iso_b4_250x353mm": "isob4",
    "iso_b5_176x250mm": "isob5 envisob5 envb5",
    "iso_c4_229x324mm": "envc4 c4",
    "iso_c5_162x229mm": "envc5 c5",
    "iso_c6_114x162mm": "envc6 c6",
    "iso_dl_110x220mm": "envdl dl",
    "jis_b4_257x364mm": "b4 jisb4 b4jis",
    "jis_b5_182x257mm": "b5 jisb5 b5jis",
    "jis_b6_128x182mm": "b6 jisb6 b6jis",
    "jpn_hagaki_100x148mm": "postcard jpost hagaki",
    "jpn_oufuku_148x200mm": "doublepostcard jpostd oufuku",
}
_POINTS = {"": 1.0, "pt": 1.0, "in": 72.0, "mm": 72 / 25.4, "cm": 72 / 2.54}
# Drivers round sizes to whole points, millimetres or pixels.
_TOLERANCE = 3.0
# Points. A larger side has too many digits for a name.
_LARGEST = 280_000
_NUMBER = r"(\d{1,5}(?:\.\d{1,6})?)"
_PWG = re.compile(rf"[a-z]{{2,8}}_[a-z0-9.-]{{1,40}}_{_NUMBER}x{_NUMBER}(in|mm)", re.ASCII)
_CUSTOM = re.compile(rf"(?:custom\.|w){_NUMBER}[xh]{_NUMBER}(pt|in|mm|cm|)", re.ASCII)
_VARIANT = re.compile(r"(\.\w+|small|rotated)$")


def _size(match: re.Match[str]) -> tuple[float, float]:
    return float(match[1]) * _POINTS[match[3]], float(match[2]) * _POINTS[match[3]]


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name)


SIZES = {name: _size(match) for name in _ALIASES if (match := _PWG.fullmatch(name))}
_NAMES = {
    alias: name
    for name, aliases in _ALIASES.items()
    for alias in (*aliases.split(), _key(name.rpartition("_")[0]))
}


def name_of(text: str) -> str | None:
    """The first size in a list such as "A4,Tray1"."""
    for word in text.lower().split(","):
        word = word.strip()
        if match := _PWG.fullmatch(word):
            # A custom size has one name here, whatever each program has called it.
            own = name_of_page(*_size(match)) if word.startswith("custom_") else word
            return name_of_size(*_size(match)) or own
        if match := _CUSTOM.fullmatch(word):
            return name_of_page(*_size(match))
        if name := _NAMES.get(_key(word)) or _NAMES.get(_key(_VARIANT.sub("", word))):
            return name
    return None


def name_of_size(width: float, height: float) -> str | None:
    """The standard size of so many points, either way up."""
    return next((name for name, size in SIZES.items() if _is_near(size, (width, height))), None)


def name_of_page(width: float, height: float) -> str | None:
    """The standard size of so many points, or else a custom one."""
    if not (1 <= width < _LARGEST and 1 <= height < _LARGEST):
        return None
    size = "x".join(f"{round(side / _POINTS['mm'], 1):g}" for side in (width, height))
    return name_of_size(width, height) or f"custom_{size}mm_{size}mm"


def size_of(name: str | None) -> tuple[float, float] | None:
    """In points, from a PWG name."""
    match = _PWG.fullmatch(name or "")
    return _size(match) if match else None


def is_same(one: str | None, other: str | None) -> bool:
    """Whether two PWG names are of one size. A custom size has many, rounded in different ways."""
    sizes = size_of(one), size_of(other)
    return sizes[0] is not None and sizes[1] is not None and _is_near(sizes[0], sizes[1])


def _is_near(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return abs(min(one) - min(other)) <= _TOLERANCE and abs(max(one) - max(other)) <= _TOLERANCE
