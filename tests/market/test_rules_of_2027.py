"""The order of the 2027 shocks, their speeds, and a quarter that has only the published curve."""

import numpy as np
import pytest

import esg
from inputs.example import example_tables

YEARS = np.arange(1.0, 151.0)
HEADER, *SWAPS = example_tables()["curve"]
RULES = {"valuation_date": "2025-12-31", "regime": 2027, "cra_bp": 10}
QUARTER = {"valuation_date": "2027-03-31", "ufr_pct": 3.3}


def swaps(add_pct=0.0, weights=None):
    rows = ([m, rate + add_pct, w if weights is None else weights.get(m)] for m, rate, w in SWAPS)
    return [HEADER, *rows]


def check(table, settings):
    return esg.check({"settings": settings, "curve": table})


def rates(table, settings):
    return esg.curve({"settings": settings, "curve": table}).zero_rate(YEARS)


def as_published(table, settings):
    return [["maturity", "zero_rate"], *enumerate(rates(table, settings).round(5), 1)]


@pytest.mark.parametrize(
    ("add_pct", "shock", "expected"),
    [(0, "up", [5.841, 5.248]), (0, "down", [0.051, 1.448]), (-3, "down", [-1.213, -0.094])],
)
def test_the_va_is_added_to_the_shocked_curve_and_the_floor_comes_last(add_pct, shock, expected):
    found = rates(swaps(add_pct), RULES | {"va": 34, "shock": shock})
    assert 100 * found[[0, 19]] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(
    ("currency", "year", "phase_in", "speed"),
    [
        ("GBP", 2027, "no", 0.11),
        ("GBP", 2027, "yes", 0.2),
        ("DKK", 2029, "yes", 0.164),
        ("SEK", 2027, "no", 0.4),
        ("SEK", 2028, "yes", 0.64),
        ("SEK", 2040, "yes", 0.4),
    ],
)
def test_every_currency_has_its_speed(currency, year, phase_in, speed):
    given = QUARTER | {"valuation_date": f"{year}-03-31", "currency": currency}
    found = check(swaps(), given | {"phase_in": phase_in})
    factors = found.curve.discount([20, 60])
    share = (1 - np.exp(-40 * speed)) / (40 * speed)
    forward = np.log(1.033) + (found.recipe["llfr"] - np.log(1.033)) * share
    assert factors[1] / factors[0] == pytest.approx(np.exp(-40 * forward), rel=1e-9)


@pytest.mark.parametrize("currency", ["DKK", "GBP"])
def test_the_first_smoothing_point_is_the_first_tenor_with_a_weight(currency):
    assert rates(swaps(), QUARTER | {"currency": currency}) == pytest.approx(
        rates(swaps(), QUARTER)
    )


def test_the_advice_for_missing_weights_gives_the_same_curve():
    bare, given = [row[:2] for row in swaps()], QUARTER | {"currency": "DKK"}
    with pytest.raises(esg.InputError, match="or set llfr_weights"):
        rates(bare, given)
    weights = {"llfr_weights": "20:0.33, 25:0.12, 30:0.48, 40:0.04, 50:0.03"}
    assert rates(bare, given | weights) == pytest.approx(rates(swaps(), QUARTER))


def test_tenors_that_are_not_liquid_take_no_part():
    marked = [[*HEADER, "DLT"], *([*row, 1] for row in SWAPS), ["19Y", 9, None, 0]]
    assert rates(marked, QUARTER) == pytest.approx(rates(swaps(), QUARTER))


@pytest.mark.parametrize("phase_in", ["no", "yes"])
@pytest.mark.parametrize(("add_pct", "va"), [(0, 34), (-3, 34), (1, "none")])
@pytest.mark.parametrize("shock", ["none", "up", "down"])
def test_a_published_curve_alone_gives_the_shocks_of_its_swaps(shock, add_pct, va, phase_in):
    table = swaps(add_pct)
    published = as_published(table, QUARTER | {"phase_in": phase_in})
    asked = QUARTER | {"shock": shock, "va": va}
    gaps = rates(published, asked) - rates(table, asked | {"phase_in": phase_in})
    assert np.abs(gaps).max() < 0.1e-4


@pytest.mark.parametrize(
    "weights",
    [{"20Y": 0.5, "30Y": 0.5}, {"20Y": 0.2, "25Y": 0.1, "30Y": 0.5, "40Y": 0.1, "50Y": 0.1}],
)
@pytest.mark.parametrize("shock", ["up", "down"])
def test_other_weights_than_the_examples_warn_and_can_be_set(shock, weights):
    table, asked = swaps(weights=weights), QUARTER | {"shock": shock, "va": 34}
    published, true = as_published(table, QUARTER), rates(table, asked)
    guessed = check(published, asked)
    assert any("Set llfr_weights" in warning for warning in guessed.warnings)
    assert 0.5e-4 < np.abs(guessed.curve.zero_rate(YEARS) - true).max() < 2.1e-4
    stated = ", ".join(f"{tenor}:{weight}" for tenor, weight in weights.items())
    assert np.abs(rates(published, asked | {"llfr_weights": stated}) - true).max() < 0.1e-4


def test_a_curve_of_the_old_rules_cannot_stand_for_the_swaps():
    published = as_published(swaps(), {"valuation_date": "2025-12-31"})
    with pytest.raises(esg.InputError, match="they need the market's swaps"):
        rates(published, QUARTER | {"shock": "up"})
