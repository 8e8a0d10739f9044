import random

from cups_backend.pages.color import has_color


def test_one_pixel_among_greys_has_colour_if_two_channels_differ_by_more_than_8():
    chance = random.Random(20)
    for _ in range(400):
        greys = [bytes([level, level + 8, level + 3]) for level in range(248)]
        greys *= chance.choice((1, 20))
        base = chance.randrange(246)
        pixel = [base + chance.randrange(11) for _ in range(3)]
        greys.insert(chance.randrange(len(greys) + 1), bytes(pixel))
        assert has_color(b"".join(greys)) == (max(pixel) - min(pixel) > 8), pixel


def test_the_ends_of_the_range():
    assert has_color(b"\0\0\xff") and has_color(b"\xff\0\0") and has_color(b"\xff\0\xff")
    assert not has_color(b"") and not has_color(b"\0\0\x08\xff\xff\xf7")
