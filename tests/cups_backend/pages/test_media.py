import pytest

from cups_backend.pages.media import name_of, name_of_size
from tests.support.print_data import A4, LETTER


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *(
            (text, A4)
            for text in ("A4", "iso-a4", A4, "A4.Fullbleed", "Tray1,A4", "Custom.21x29.7cm")
        ),
        *((text, LETTER) for text in ("LETTER", "LetterSmall", LETTER, "Custom.612x792")),
        ("Env10", "na_number-10_4.125x9.5in"),
        ("om_small-photo_100x150mm", "om_small-photo_100x150mm"),
        ("Custom.50x80mm", "custom_50x80mm_50x80mm"),
        ("Tray1", None),
        ("", None),
    ],
)
def test_names(text, name):
    assert name_of(text) == name


def test_sizes():
    assert [name_of_size(*size) for size in ((595, 842), (792, 612), (600, 800))] == [
        A4,
        LETTER,
        None,
    ]


def test_a_custom_size_has_one_name():
    names = ("w288h360", "Custom.4x5in", "custom_4x5in_4x5in", "custom_size_101.6x127mm")
    assert set(map(name_of, names)) == {"custom_101.6x127mm_101.6x127mm"}
