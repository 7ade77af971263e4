"""The classical models against QuantLib, wherever it has them."""

import numpy as np
import pytest
import QuantLib as ql

import esg
from esg.pricing.methods import Pricer
from esg.pricing.trades.bermudans import BermudanSwaption
from tests import oracle

SWAPTIONS = [
    esg.Swaption(1, 2, 0.023),
    esg.Swaption(10, 10, 0.04),
    esg.Swaption(20, 10, 0.025, False),
]
CAPS = [esg.Cap(5, 0.5, 0.025), esg.Cap(10, 1, 0.02, floor=True)]
BERMUDAN = BermudanSwaption(expiry=2, tenor=8, strike=0.03, side="payer")
CIR = {"initial": 0.03, "mean_reversion": 0.2, "level": 0.04, "volatility": 0.06}


@pytest.fixture(scope="module")
def curve():
    """Smooth, as QuantLib's models differentiate the curve."""
    times = np.arange(1, 1201) / 12
    logs = -0.035 * times + 0.015 * (1 - np.exp(-0.2 * times)) / 0.2
    return esg.Curve.from_discount_factors(times, np.exp(logs))


@pytest.fixture(scope="module")
def handle(curve):
    return oracle.term_structure(curve)


def swaptions(handle, engine):
    return [oracle.value(oracle.swaption(option, handle), engine) for option in SWAPTIONS]


def caps(handle, engine):
    return [oracle.value(oracle.cap(cap, handle), engine) for cap in CAPS]


def bermudan(handle, engine):
    swap = oracle.swap(esg.Swaption(BERMUDAN.expiry, BERMUDAN.tenor, BERMUDAN.strike), handle)
    exercise = ql.BermudanExercise([oracle.TODAY + oracle.months(t) for t in BERMUDAN.dates])
    return oracle.value(ql.Swaption(swap, exercise), engine)


def our_bermudan(model):
    return Pricer().value(BERMUDAN, model, "lattice").value


def test_hull_white_bermudan(curve, handle):
    engine = ql.FdHullWhiteSwaptionEngine(ql.HullWhite(handle, 0.05, 0.008), 400, 400)
    ours = our_bermudan(esg.HullWhite(curve, 0.05, (0.008,)))
    assert ours == pytest.approx(bermudan(handle, engine), rel=5e-4)


@pytest.mark.parametrize("correlation", [-0.95, 0.4])
def test_g2pp_bonds_caps_and_europeans(curve, handle, correlation):
    ours = esg.G2pp(curve, 0.4, 0.03, 0.012, 0.009, correlation)
    theirs = ql.G2(handle, 0.4, 0.012, 0.03, 0.009, correlation)
    # Its factors are centred under the risk-neutral measure, and ours on the forward rate.
    states = np.array([[0.0, 0.0], [0.01, -0.02]])
    bonds = [theirs.discountBond(5, 25, ql.Array(list(state))) for state in states]
    assert np.divide(*ours.bond(5, 20, states)) == pytest.approx(np.divide(*bonds), rel=1e-12)
    put = theirs.discountBondOption(ql.Option.Put, 0.7, 5, 15)
    assert ours.price([esg.BondOption(5, 15, 0.7, call=False)]) == pytest.approx(put, rel=1e-8)
    growth, fixings = 1 + 0.025 / 2, np.arange(1, 10) / 2
    puts = [theirs.discountBondOption(ql.Option.Put, 1 / growth, t, t + 0.5) for t in fixings]
    assert ours.price(CAPS[:1]) == pytest.approx(growth * sum(puts), rel=1e-8)
    engine = ql.G2SwaptionEngine(theirs, 9, 400)
    assert ours.price(SWAPTIONS) == pytest.approx(swaptions(handle, engine), rel=1e-6)


def test_g2pp_bermudan(curve, handle):
    engine = ql.FdG2SwaptionEngine(ql.G2(handle, 0.4, 0.012, 0.03, 0.009, -0.75), 100, 70, 70)
    ours = our_bermudan(esg.G2pp(curve, 0.4, 0.03, 0.012, 0.009, -0.75))
    assert ours == pytest.approx(bermudan(handle, engine), rel=2e-3)


@pytest.mark.parametrize(
    ("kind", "peer", "tolerance"),
    [
        (esg.Vasicek, lambda: ql.Vasicek(0.03, 0.2, 0.04, 0.01), 2e-3),
        (esg.Cir, lambda: ql.CoxIngersollRoss(0.03, 0.04, 0.2, 0.06), None),
    ],
)
def test_equilibrium_models(curve, kind, peer, tolerance):
    ours = kind(curve, **CIR | ({"volatility": 0.01} if kind is esg.Vasicek else {}))
    theirs, own = peer(), oracle.term_structure(ours.implied_curve())
    bonds = [theirs.discountBond(0, maturity, 0.03) for maturity in (0.25, 10, 80)]
    assert ours.implied_curve().discount([0.25, 10, 80]) == pytest.approx(bonds, rel=1e-11)
    engine = ql.JamshidianSwaptionEngine(theirs, own)
    assert ours.price(SWAPTIONS) == pytest.approx(swaptions(own, engine), abs=1e-7)
    assert ours.price(CAPS) == pytest.approx(caps(own, ql.AnalyticCapFloorEngine(theirs, own)))
    if tolerance:
        tree = ql.TreeSwaptionEngine(theirs, 1500, own)
        assert our_bermudan(ours) == pytest.approx(bermudan(own, tree), rel=tolerance)


def test_cir_pp_caps_and_europeans(curve, handle):
    ours = esg.CirPp(curve, **CIR)
    theirs = ql.ExtendedCoxIngersollRoss(handle, 0.04, 0.2, 0.06, 0.03)
    assert ours.price(CAPS) == pytest.approx(caps(handle, ql.AnalyticCapFloorEngine(theirs)), 1e-6)
    engine = ql.JamshidianSwaptionEngine(theirs)
    assert ours.price(SWAPTIONS) == pytest.approx(swaptions(handle, engine), abs=1e-7)


@pytest.mark.slow
def test_black_karasinski(curve, handle):
    ours, theirs = esg.BlackKarasinski(curve, 0.05, 0.25), ql.BlackKarasinski(handle, 0.05, 0.25)
    tree = ql.TreeSwaptionEngine(theirs, 900)
    assert ours.price(SWAPTIONS) == pytest.approx(swaptions(handle, tree), rel=5e-3)
    engine = ql.TreeCapFloorEngine(theirs, 900)
    assert ours.price(CAPS) == pytest.approx(caps(handle, engine), rel=5e-3)
    assert our_bermudan(ours) == pytest.approx(bermudan(handle, tree), rel=2e-3)
