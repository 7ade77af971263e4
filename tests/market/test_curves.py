import math
from datetime import date

import numpy as np
import pandas as pd
import pytest

import esg
from esg.market.curve_options import CurveOptions
from esg.market.data import CurveQuotes, MarketData
from esg.market.recipe import build_curve
from inputs.example import example_tables
from tests.helpers import rates_only, shared

YEARS = np.arange(1.0, 151.0)
ROUNDING = 5.1e-6  # of rates published to five decimals


def rates(source=None, **settings):
    return esg.curve(source or rates_only(), settings).zero_rate(YEARS)


def recipe(source=None, **settings):
    return esg.check(source or rates_only(), settings).recipe


def book_of(curve, day="2025-12-31", **tables):
    return {"settings": {"valuation_date": day}, "curve": curve, **tables}


def swaps(day="2025-12-31", **tables):
    return book_of(example_tables()["curve"], day, **tables)


def zero_rates(values, day="2025-12-31"):
    return book_of([["maturity", "zero_rate"], *enumerate(values, start=1)], day)


def test_smith_wilson_finds_eiopas_alpha_and_rates():
    assert recipe()["sw_alpha"] == 0.073632
    assert rates()[:2] == pytest.approx([0.02076, 0.02163], abs=ROUNDING)
    assert rates(va=14)[[0, 1, 149]] == pytest.approx([0.02216, 0.02303, 0.03332], abs=ROUNDING)
    assert recipe(va=14)["sw_alpha_with_va"] == pytest.approx(0.0873, abs=1.1e-6)


def test_alpha_is_the_smallest_that_converges():
    def gap(alpha):
        curve = esg.curve(rates_only(), {"sw_alpha": alpha})
        intensity = 6 * math.log(curve.discount(60 - 1 / 12) / curve.discount(60 + 1 / 12))
        return abs(intensity - math.log(1.033))

    assert gap(0.07364) < 1e-4 < gap(0.07362)


@pytest.mark.parametrize("settings", [{}, {"regime": 2027}, {"extrapolation": "flat-forward"}])
def test_every_liquid_swap_less_the_cra_is_worth_par(settings):
    curve = esg.curve(swaps(), settings | {"cra_bp": 10})
    for label, rate_pct, _ in example_tables()["curve"][1:16]:
        factors = curve.discount(YEARS[: int(label[:-1])])
        assert (1 - factors[-1]) / factors.sum() == pytest.approx(rate_pct / 100 - 0.001, abs=1e-11)


def test_the_2027_check_values_hold():
    assert recipe(regime=2027)["llfr"] == pytest.approx(0.03224887127830391, abs=1e-13)
    assert rates(regime=2027, shock="down")[0] == pytest.approx(-0.00288, abs=ROUNDING)


@pytest.mark.parametrize(
    ("column", "settings"),
    [
        ("base_alpha11", {}),
        ("base_alpha20", {"phase_in": "yes"}),
        ("base_alpha20", {"fsp_alpha_pct": 20}),
        ("up_alpha11", {"shock": "up"}),
        ("down_alpha11", {"shock": "down"}),
    ],
)
def test_the_2027_curves_match_the_reference(column, settings):
    expected = pd.read_csv(shared("reference", "eur_curves_2027_rules.csv"))[column]
    assert np.abs(rates(regime=2027, **settings) - expected).max() < ROUNDING
    assert np.abs(rates() - expected).max() > 10 * ROUNDING


def test_the_date_picks_the_regime_and_the_phased_speed():
    assert recipe(valuation_date="2027-01-29")["extrapolation"] == "smith-wilson"
    assert recipe(valuation_date="2027-01-30")["extrapolation"] == "smoothing-point"
    speeds = [
        recipe(valuation_date=f"{y}-12-31", phase_in=1)["fsp_alpha"] for y in range(2027, 2034)
    ]
    assert speeds == [0.2, 0.182, 0.164, 0.146, 0.128, 0.11, 0.11]


def test_the_2027_va_enters_the_forwards_and_a_share_of_the_llfr():
    effect = np.log1p(rates(regime=2027, va=20)) - np.log1p(rates(regime=2027))
    beyond = 0.33 * (1 - np.exp(-0.11 * np.maximum(YEARS - 20, 0))) / 0.11
    assert effect == pytest.approx(math.log(1.002) * (np.minimum(YEARS, 20) + beyond) / YEARS)


@pytest.mark.parametrize("shock", ["up", "down"])
def test_until_2027_the_vas_effect_is_added_back_after_a_shock(shock):
    effect = rates(va=20) - rates()
    after = rates(va=20, shock=shock) - rates(shock=shock)
    assert after == pytest.approx(effect, abs=1e-14)


def test_a_negative_rate_rises_a_point_and_does_not_fall_until_2027():
    book = zero_rates([-0.005] * 150)
    assert rates(book, shock="up") == pytest.approx(0.005)
    assert rates(book, shock="down") == pytest.approx(-0.005)


def test_the_2027_down_curve_is_floored_and_says_so():
    header, *rows = example_tables()["curve"]
    low = book_of([header, *([m, rate - 3.5, w] for m, rate, w in rows)])
    down = rates(low, regime=2027, shock="down")
    assert down[0] == pytest.approx(-0.0125)
    assert (down >= np.interp(YEARS, [7, 20], [-0.0125, -0.00893]) - 1e-15).all()
    assert recipe(low, regime=2027, shock="down")["maturities_at_the_floor"] > 0


@pytest.mark.parametrize(("regime", "name"), [(2016, "until"), (2027, "from")])
def test_the_built_in_shocks_are_the_reference_tables(regime, name):
    table = pd.read_csv(shared("reference", f"rate_shocks_{name}_2027.csv"))
    for shock in ("up", "down"):
        own = rates(swaps(shocks=table), regime=regime, shock=shock)
        assert own == pytest.approx(rates(swaps(), regime=regime, shock=shock), abs=1e-7)


def test_a_users_shocks_replace_the_built_in_ones_and_their_warning():
    table = [["maturity", "up_pct", "down_pct"], [1, 50, 10], [90, 50, 10]]
    assert rates(swaps(shocks=table), shock="down") == pytest.approx(0.9 * rates(swaps()))
    new = {"regime": 2027, "shock": "up"}
    assert "second-hand" in esg.check(swaps(), new).warnings[0]
    table = [["maturity", "up", "down", "up_shift_bp"], [1, 0, 0, 100], [50, 0, 0, 100]]
    assert not esg.check(swaps(shocks=table), new).warnings
    moved = rates(swaps(shocks=table), **new) - rates(swaps(), regime=2027)
    assert moved[:20] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("table", "regime", "message"),
    [
        ([["maturity", "up", "down"], [1, 0.7, 0.7], [20, 0.2, 0.2]], 2016, "needs 1 to 90"),
        ([["maturity", "up", "down"], [1, 0.7, 0.7], [90, 0.2, 0.2]], 2027, "needs up_shift"),
        ([["maturity", "up", "down", "floor"], [1, 0.7, 0.7, -0.01]], 2016, "regime 2027"),
        ([["maturity", "up", "down"], [1, 70, 75]], 2016, "shocks!B2.*looks like percent"),
    ],
)
def test_shocks_that_do_not_suit_the_regime_are_refused(table, regime, message):
    with pytest.raises(esg.InputError, match=message):
        rates(swaps(shocks=table), regime=regime, shock="up")


@pytest.mark.parametrize("day", ["2025-12-31", "2027-03-31"])
def test_an_already_shocked_curve_loads_as_it_is(day):
    shocked = rates(regime=2027, shock="up")
    assert rates(zero_rates(shocked, day)) == pytest.approx(shocked, abs=1e-14)


@pytest.mark.parametrize("settings", [{"shock": "up"}, {"ufr_pct": 3.3}, {"va": 20}])
def test_changing_a_curve_that_looks_shocked_is_warned_of(settings):
    assert "shocked already" in esg.check(zero_rates(rates(shock="up")), settings).warnings[0]
    assert not esg.check(zero_rates(rates()), settings).warnings


CHANGES = {
    "regime": 2027, "extrapolation": "flat-forward", "ufr_pct": 3.6, "last_liquid_point": 15,
    "convergence_period": 20, "cra_bp": 25, "sw_alpha": 0.2, "fsp_alpha_pct": 15,
    "phase_in": "yes", "va": 30, "shock": "down",
}  # fmt: skip


@pytest.mark.parametrize("kind", ["swaps", "swaps in 2027", "flat", "short", "complete"])
def test_every_curve_setting_changes_the_curve_or_is_an_error(kind):
    book, base = {
        "swaps": (swaps(), {}),
        "swaps in 2027": (swaps("2027-03-31"), {"ufr_pct": 3.3}),
        "flat": (swaps(), {"extrapolation": "flat-forward"}),
        "short": (zero_rates(rates()[:20]), {}),
        "complete": (zero_rates(rates()), {}),
    }[kind]
    other = {"regime": 2016} if "2027" in kind else {}
    other |= {"extrapolation": "smith-wilson"} if kind == "flat" else {}
    before = rates(book, **base)
    for name, value in (CHANGES | other).items():
        try:
            after = rates(book, **base | {name: value})
        except esg.InputError:
            continue
        assert np.abs(after - before).max() > 1e-5, name


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (slice(15), {"regime": 2027}, "add up to 0.33"),
        (slice(14), {"regime": 2027}, "past 20 years"),
        (slice(None), {"regime": 2027, "sw_alpha": 0.1}, "no effect on a smoothing-point"),
        (slice(None), {"last_liquid_point": 17}, "no quote at 17 years"),
        (slice(None), {"va": "published"}, "give the VA in basis points"),
        (slice(None), {"va": 0.0014}, "under one basis point"),
        (slice(None), {"cra_bp": 0.1}, "under one basis point"),
        (slice(None), {"valuation_date": "2031-03-31"}, "needs an ultimate forward rate"),
    ],
)  # fmt: skip
def test_a_method_that_lacks_its_input_says_what_is_missing(rows, settings, message):
    header, *body = example_tables()["curve"]
    with pytest.raises(esg.InputError, match=message):
        rates(book_of([header, *body[rows]]), **settings)


def test_a_va_on_a_half_extrapolated_curve_asks_for_its_last_liquid_point():
    book = zero_rates(rates()[:60])
    assert "kept to year 60" in esg.check(book, {"va": 14}).warnings[0]
    assert rates(book, va=14, last_liquid_point=20) == pytest.approx(rates(va=14), abs=1e-9)


def test_monthly_rates_are_fitted_and_daily_ones_are_refused():
    def built(per_year):
        years = np.arange(1, 20 * per_year + 1) / per_year
        quotes = CurveQuotes("zero_rate", tuple(years), tuple(0.02 + years / 2000))
        return build_curve(MarketData(quotes), CurveOptions(), date(2025, 12, 31)).curve

    assert built(12).zero_rate([0.25, 20]) == pytest.approx([0.020125, 0.03], abs=1e-8)
    with pytest.raises(esg.InputError, match="limit is 1,200"):
        built(365)
