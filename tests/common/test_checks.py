import pytest

from annuity.common.checks import number_between


@pytest.mark.parametrize(
    ("flag", "fraction", "real"),
    [
        ("--rate-pct", 0.0447, 0.25),
        ("--rate-pct", -0.005, -0.5),
        ("--target-return-pct", 0.15, 0.5),
        ("--cpi-pct", 0.08, 0.1),
        ("current_cpi_pct", 0.025, 0.7),
        ("--spread-pct", 0.01, 0.05),
        ("--shift-slope-pct", 0.001, 0.01),
        ("--mortality-margin-pct", 0.1, 1),
        ("--equity-pct", 0.6, 2),
        ("--male-pct", 1, 5),
    ],
)
def test_a_fraction_warns_and_a_real_low_percent_does_not(flag, fraction, real, caplog):
    for quiet in (0, real):
        assert number_between(quiet, flag, -10, 100) == quiet
    assert not caplog.messages
    assert number_between(fraction, flag, -10, 100) == fraction
    [said] = caplog.messages
    assert f"{flag} is {fraction:g}" in said
    assert f"give {100 * fraction:g}." in said


def test_other_numbers_may_be_small(caplog):
    assert number_between(0.01, "--at-years", 0, 1) == 0.01
    assert not caplog.messages
