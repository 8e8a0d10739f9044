import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.formats import submission_id

FIELDS = {"2": "00A0C914C829", "C": "65535", "E": "\x01group", "F": "\x02group", "G": "group"}


def test_rfc_2708_example():
    made = submission_id.make("4", "ipp://print.example.com:631/jobs/42", 42)
    assert made == "4ipp://print.example.com:631/jobs/42    00000042"


def test_a_long_field_keeps_its_end_and_the_number_wraps():
    assert submission_id.make("0", "x" * 50 + "end", 100_000_007) == "0" + "x" * 36 + "end00000007"


@pytest.mark.parametrize("letter", "0123456789ABCDEFG")
def test_every_registered_format_decodes(letter):
    field = FIELDS.get(letter, "field")
    assert submission_id.decode(f"{letter}{field:<39}00000123") == (letter, field, 123)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("8short", "6 characters"),
        (f"Z{'x':<39}00000001", "not a registered format"),
        (f"8{'x':<39}0000000x", "not digits"),
        (f"8{'é':<39}00000001", "printable ASCII"),
        (f"8{chr(1):<39}00000001", "printable ASCII"),
        (f"2{'00a0c914c829':<39}00000001", "MAC address"),
        (f"C{'65536':<39}00000001", "SMB"),
        (f"A{'x':<39}00001000", "too high"),
        (f"B{'x':<39}00100000", "too high"),
        (f"E{'x' * 27:<39}00000001", "IPDS"),
    ],
)
def test_a_malformed_id_names_its_fault(text, cause):
    with pytest.raises(ValueError, match=cause):
        submission_id.decode(text)


@given(st.text(), st.integers(0, 2**31))
def test_any_host_gives_a_stamp_that_is_safe_in_pjl_and_postscript(host, number):
    stamp = submission_id.make_stamp(host, number)
    assert submission_id.is_valid(stamp)
    assert not set(stamp) & set('"()\\')
