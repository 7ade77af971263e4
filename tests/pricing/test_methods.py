"""Formula, lattice and scenarios give one price."""

from dataclasses import replace

import numpy as np
import pytest

import esg
from esg.models.lmm.measures import BondMeasureSimulator
from esg.pricing.methods import Pricer
from esg.pricing.trade import Exercisable
from esg.pricing.trades.bermudans import BermudanSwaption
from esg.pricing.trades.europeans import CapTrade, EuropeanSwaption, FloorTrade, ZeroBondOption
from esg.pricing.trades.linear import Bond, Fra, VanillaSwap
from esg.pricing.trades.spreads import CancellableSpreadSwap, CmsSpreadOption
from tests.helpers import example_model

SPREAD = {"long_tenor": 10, "short_tenor": 2}
LINEAR = [
    Bond(maturity=7.5, coupon=0.03),
    Fra(start=1.5, tenor=0.5, strike=0.02, side="payer"),
    VanillaSwap(start=1, tenor=6, strike=0.03, side="receiver"),
]
SWAPTION = EuropeanSwaption(expiry=5, tenor=10, strike=0.035, side="payer")
BERMUDAN = BermudanSwaption(expiry=2, tenor=6, strike=0.03, side="receiver")
OPTIONS = [
    SWAPTION,
    BERMUDAN,
    ZeroBondOption(expiry=2.5, maturity=9, strike=0.82, side="call"),
    CapTrade(maturity=3, period=0.5, strike=0.025),
    FloorTrade(maturity=5, period=1, strike=0.025),
    CmsSpreadOption(expiry=4, strike=0.003, side="call", **SPREAD),
    CancellableSpreadSwap(tenor=6, expiry=2, strike=0.005, side="payer", **SPREAD),
]
MODELS = {
    "hull-white": lambda c: esg.HullWhite(c, 0.03, (0.009, 0.005, 0.007), (0.0, 1.7, 3.0)),
    "ho-lee": lambda c: esg.HoLee(c, 0.007),
    "g2pp": lambda c: esg.G2pp(c, {0: 0.5, 3: 0.2}, 0.03, 0.012, {0: 0.009, 2: 0.01}, -0.8),
    "g2pp-singular": lambda c: esg.G2pp(c, 0.082, 0.08, 0.45, 0.46, -1.0),
    "vasicek": lambda c: esg.Vasicek(c, 0.02, 0.1, 0.04, 0.009),
    "cir": lambda c: esg.Cir(c, 0.02, 0.1, 0.04, 0.06),
    "cir-at-zero": lambda c: esg.Cir(c, 0.02, 0.1, 0.04, 0.14),
    "cir-pp": lambda c: esg.CirPp(c, 0.05, 0.05, 0.06, 0.035),
    "black-karasinski": lambda c: esg.BlackKarasinski(c, 0.03, 0.12, shift=0.03),
    "black-karasinski-2": lambda c: esg.BlackKarasinski(c, 0.03, 0.15, 0.5, 0.2, -0.7, 0.03),
}
QUICK = ("g2pp",)
PRICER = Pricer(esg.SimulationOptions(scenarios=8192))
LATTICE_ERROR, EXERCISE_LOSS = 0.003, 0.005  # shares of the price


def gap(trade, model, reference):
    """From the scenarios, in standard errors, past what the other method may be off by."""
    found = PRICER.value(trade, model, "scenarios")
    short = isinstance(trade, Exercisable) and found.value < reference
    allowed = (LATTICE_ERROR + EXERCISE_LOSS * short) * abs(reference)
    return (abs(found.value - reference) - allowed * (trade in OPTIONS)) / found.standard_error


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in MODELS]
)
@pytest.mark.sample(4)
def test_the_three_methods_agree(curve, name):
    model = MODELS[name](curve)
    for trade in LINEAR + OPTIONS:
        lattice = PRICER.value(trade, model, "lattice").value
        if (formula := trade.formula(model)) is not None:
            tolerance = LATTICE_ERROR if trade in OPTIONS else 1e-9
            assert lattice == pytest.approx(formula, rel=tolerance), trade
        assert gap(trade, model, lattice) < 4, trade


def test_that_comparison_sees_a_volatility_that_is_two_percent_off(curve):
    for trade in (SWAPTION, BERMUDAN):
        lattice = PRICER.value(trade, esg.HoLee(curve, 0.007), "lattice").value
        assert gap(trade, esg.HoLee(curve, 0.00714), lattice) > 4


def test_a_bermudan_lies_between_its_best_european_and_their_sum(curve):
    model = MODELS["g2pp"](curve)
    europeans = model.price([esg.Swaption(t, 8 - t, 0.03, False) for t in BERMUDAN.dates])
    assert europeans.max() < PRICER.value(BERMUDAN, model, "lattice").value < europeans.sum()
    last = PRICER.value(replace(BERMUDAN, expiry=7, tenor=1), model, "lattice").value
    assert last == pytest.approx(europeans[-1], rel=LATTICE_ERROR)


def test_with_no_volatility_spread_trades_pay_their_forward_spreads(curve):
    model, starts = esg.HoLee(curve, 0.0), np.arange(6)
    spreads = [esg.Swap(t, 10).par_rate(curve) - esg.Swap(t, 2).par_rate(curve) for t in starts]
    paid = curve.discount(starts + 1) * (np.array(spreads) - 0.005)
    best = np.cumsum(paid)[1:].max()
    for method in ("lattice", "scenarios"):
        assert PRICER.value(OPTIONS[-1], model, method).value == pytest.approx(best, abs=1e-13)
    put = CmsSpreadOption(expiry=4, strike=0.02, side="put", **SPREAD)
    expected = curve.discount(5) * (0.02 - spreads[4])
    assert PRICER.value(put, model, "lattice").value == pytest.approx(expected, abs=1e-13)


def measure_gaps(model, trade):
    spot, *others = (
        replace(PRICER, measure=measure).value(trade, model, "scenarios")
        for measure in ("spot", "forward", "terminal")
    )
    return [
        abs(one.value - spot.value) / np.hypot(one.standard_error, spot.standard_error)
        for one in others
    ]


@pytest.mark.parametrize("scheme", ["predictor-corrector", "log-euler", "arbitrage-free"])
def test_the_lmm_gives_one_price_under_each_measure(scheme):
    model = replace(example_model(), options=esg.LmmOptions(scheme=scheme))
    for trade in (SWAPTION, BERMUDAN, OPTIONS[3], OPTIONS[5], LINEAR[2]):
        assert max(measure_gaps(model, trade)) < 4, trade


def test_the_spot_drift_under_another_numeraire_gives_another_price(monkeypatch):
    step = BondMeasureSimulator._step
    monkeypatch.setattr(
        BondMeasureSimulator, "_step", lambda self, *rest: step(replace(self, maturity=0), *rest)
    )
    assert min(measure_gaps(example_model(), SWAPTION)) > 8


def test_only_the_lmm_has_other_measures(curve):
    with pytest.raises(esg.InputError, match="no other measure"):
        replace(PRICER, measure="forward").value(SWAPTION, esg.HoLee(curve, 0.01), "scenarios")
