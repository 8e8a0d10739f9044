import pytest

from cups_backend.formats import job_numbers


@pytest.mark.parametrize(
    "numbers", [[], [1], [7, 8, 9, 20], [9, 1, 2], [2**31 - 1], list(range(5, 1005))]
)
def test_numbers_come_back(numbers):
    assert job_numbers.decode(job_numbers.encode(numbers)) == numbers


@pytest.mark.parametrize("numbers", [list(range(1, 1002)), list(range(1, 67, 2))])
def test_too_many_are_not_cut_short(numbers):
    assert job_numbers.decode(job_numbers.encode(numbers)) is None


@pytest.mark.parametrize(
    "ranges", ["", "7", "0-1", "9-7", "1-2147483647", "2147483648-2147483648", "²-3", "1-600 1-600"]
)
def test_malformed_ranges(ranges):
    assert job_numbers.decode(tuple(ranges.split(" "))) is None
