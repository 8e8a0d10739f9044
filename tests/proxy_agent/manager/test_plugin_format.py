import pytest

from proxy_agent.manager.plugin_format import Measurement, Range, Thresholds, performance_data

VALUES = (-1, 0, 9, 10, 11, 20, 21)


@pytest.mark.parametrize(
    ("given", "alerting", "written"),
    [
        ("10", [-1, 11, 20, 21], "10"),
        ("0:10", [-1, 11, 20, 21], "10"),
        (":10", [-1, 11, 20, 21], "10"),
        ("10:", [-1, 0, 9], "10:"),
        ("0:", [-1], "0:"),
        ("~:10", [11, 20, 21], "~:10"),
        ("~:", [], "~:"),
        ("10:20", [-1, 0, 9, 21], "10:20"),
        ("@10:20", [10, 11, 20], "@10:20"),
        ("@10", [0, 9, 10], "@0:10"),
        ("9.5", [-1, 10, 11, 20, 21], "9.5"),
        ("0.0000001:100000000000000", [-1, 0], "0.0000001:100000000000000"),
    ],
)
def test_ranges(given, alerting, written):
    found = Range.parse(given)
    assert ([value for value in VALUES if found.alerts(value)], str(found)) == (alerting, written)


@pytest.mark.parametrize("given", ["", "@", ":", "~", "20:10", "-5", "1:2:3", "nan", "1e3", "1;2"])
def test_what_is_no_range(given):
    with pytest.raises(ValueError, match=repr(given)):
        Range.parse(given)


def test_labels_stay_unique_and_the_same_when_a_value_is_unknown():
    thresholds = Thresholds(critical=Range.parse("5:"))
    measurements = [
        Measurement("a b", None),
        Measurement("a'b", 1),
        Measurement("a=b", 2, "%", thresholds, 100),
        Measurement("a_b_2", 3, "s"),
    ]
    assert performance_data(measurements) == "'a_b_2'=1;;;0 'a_b_3'=2%;;5:;0;100 'a_b_2_2'=3s;;;0"
