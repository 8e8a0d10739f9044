import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.formats import device_uri, job_options

pytestmark = pytest.mark.soak


@pytest.mark.parametrize(
    ("uri", "inner", "options"),
    [
        ("jobmon+socket://h:9100", "socket://h:9100", {}),
        (
            "jobmon+socket://h/?jobmon-track=pjl&jobmon-stamp=off",
            "socket://h/",
            {"track": "pjl", "stamp": "off"},
        ),
        (
            "jobmon+ipp://u:p%40@[::1]/x?a=1+jobmon-stamp=OFF+b=2",
            "ipp://u:p%40@[::1]/x?a=1+b=2",
            {"stamp": "off"},
        ),
        (
            "jobmon+usb://HP/Jet?jobmon-track=pjl&serial=a+b",
            "usb://HP/Jet?serial=a+b",
            {"track": "pjl"},
        ),
    ],
)
def test_our_options_are_taken_out(uri, inner, options):
    assert device_uri.split(uri) == (inner, options)


@pytest.mark.parametrize(
    "uri",
    ["", "socket://h", "jobmon+://h", "jobmon+../x://h", "jobmon+/bin/sh:", "jobmon+a/b://h",
     "jobmon+jobmon+socket://h", "jobmon+socket", "jobmon+a:" + "x" * 5000],
)  # fmt: skip
def test_bad_uris_are_refused(uri):
    with pytest.raises(ValueError, match="device URI"):
        device_uri.split(uri)


@given(
    st.sampled_from(["socket://h:9100", "ipp://u:pw@h", "serial:/dev/ttyS0", "lpd://[::1]"]),
    st.text("/?&+=ab", max_size=8),
    st.sampled_from([{}, {"track": "pjl"}, {"track": "pjl", "stamp": "off"}]),
)
def test_unwrap_restores_exactly(start, rest, options):
    assert device_uri.unwrap(device_uri.wrap(start + rest, options)) == (start + rest, options)


def test_a_query_gets_the_slash_that_cups_demands():
    assert (
        device_uri.wrap("socket://h:9100", {"track": "pjl"})
        == "jobmon+socket://h:9100/?jobmon-track=pjl"
    )


@given(st.text())
def test_any_uri_gives_a_plain_scheme_or_a_refusal(rest):
    with contextlib.suppress(ValueError):
        scheme = device_uri.scheme_of(device_uri.split("jobmon+" + rest)[0])
        assert scheme.isascii() and "/" not in scheme and not scheme.startswith(".")


def test_passwords_are_removed():
    assert device_uri.without_userinfo("ipp://u:p@w@h/a@b") == "ipp://h/a@b"


@pytest.mark.parametrize(
    ("uri", "by_cups", "by_us"),
    [
        ("ipp://u:pw@h/x", "ipp://h/x", "ipp://h/x"),
        ("ipp://u:p@w@h/x", "ipp://w@h/x", "ipp://h/x"),
        ("ipp://h/a@b", "ipp://h/a@b", "ipp://h/a@b"),
        ("x:u:pw@h", "x:h", "x:h"),
        ("beh:/1/3/5/ipp://u:pw@h/x", "beh:/1/3/5/ipp://u:pw@h/x", "beh:/1/3/5/ipp://h/x"),
        ("smb://group/u:pw@h/x", "smb://group/u:pw@h/x", "smb://h/x"),
        ("x://h/?a=1&Password=pw+b", "x://h/?a=1&Password=pw+b", "x://h/?a=1&Password=...+b"),
    ],
)
def test_what_cups_hides_and_what_we_do(uri, by_cups, by_us):
    assert (device_uri.as_cups_shows(uri), device_uri.without_secrets(uri)) == (by_cups, by_us)


def test_only_recorded_options_are_kept():
    text = r"job-password=1234 job-account-id=a\ job-uuid=x job-uuid=urn:1 nomirror sides=one-sided"
    assert job_options.parse(text) == {
        "job-account-id": "a job-uuid=x",
        "job-uuid": "urn:1",
        "sides": "one-sided",
    }
    assert job_options.parse("job-uuid=a Job-uuid=b sides=x sides=y") == {"sides": "y"}
