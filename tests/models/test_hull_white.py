import numpy as np
import pytest
import QuantLib as ql

import esg
from esg.pricing.payoffs import Payoffs
from tests import oracle
from tests.helpers import draws_for, standard_errors


@pytest.fixture
def pair(curve):
    handle = oracle.term_structure(curve)
    return esg.HullWhite(curve, 0.04, (0.009,)), ql.HullWhite(handle, 0.04, 0.009), handle


def test_bonds_match_quantlib(pair):
    ours, theirs, handle = pair
    time = 5 + 1 / 24  # between the curve's nodes, where its forward rate has no jump
    forward = handle.forwardRate(time, time, ql.Continuous).rate()
    for state in (-0.03, 0.0, 0.04):
        expected = theirs.discountBond(time, time + 20, forward + state)
        assert ours.bond(time, 20, state) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("cap", [esg.Cap(10, 0.25, 0.03), esg.Cap(20, 0.5, -0.005, floor=True)])
def test_caps_match_quantlib(pair, cap):
    ours, theirs, handle = pair
    expected = oracle.value(oracle.cap(cap, handle), ql.AnalyticCapFloorEngine(theirs))
    assert ours.price([cap]) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("terms", [(1, 1, 0.02), (10, 10, 0.045), (30, 30, 0.02, False)])
def test_swaptions_match_quantlib(pair, terms):
    ours, theirs, handle = pair
    option, engine = esg.Swaption(*terms), ql.JamshidianSwaptionEngine(theirs)
    expected = oracle.value(oracle.swaption(option, handle), engine)
    assert ours.price([option]) == pytest.approx(expected, abs=1e-7)


def test_bond_options_match_quantlib(pair):
    expected = pair[1].discountBondOption(ql.Option.Call, 0.7, 5, 15)
    assert pair[0].price([esg.BondOption(5, 15, 0.7)]) == pytest.approx(expected, rel=1e-10)


def test_prices_are_smooth_through_zero_mean_reversion(curve):
    def price(speed):
        return esg.HullWhite(curve, speed, (0.007,)).price([esg.Swaption(20, 20, 0.03)])[0]

    assert price(1e-7) - price(0) == pytest.approx(10 * (price(1e-8) - price(0)), rel=1e-3)
    assert price(-0.02) > price(-1e-8) > price(0) > price(1e-8) > 0


@pytest.mark.parametrize("speed", [-0.02, 0.0, 0.1])
def test_exact_sampling_reprices_options_under_piecewise_volatility(curve, speed):
    model = esg.HullWhite(curve, speed, (0.005, 0.01, 0.007), (0.0, 1.6, 4.0))
    grid = esg.Grid.regular(6, range(1, 11), steps_per_year=2)
    options = [esg.Swaption(5, 10, 0.035), esg.Swaption(6, 5, -0.002, False), esg.Cap(6, 0.5, 0.03)]
    batch = (simulator := model.prepare(grid)).simulate(draws_for(simulator, 40_000))
    payoffs = Payoffs(esg.Optionlets.of(options, curve), grid).deflated(batch)
    assert standard_errors(payoffs, model.price(options)).max() < 3.5
    assert (
        standard_errors(batch.deflator * batch.bond(10), curve.discount(grid.times + 10)).max()
        < 3.5
    )


def test_negative_mean_reversion_is_cautioned_only_over_long_horizons(curve):
    model = esg.HullWhite(curve, -0.01, (0.005,))
    assert not model.cautions(esg.Grid.regular(30))
    assert "negative" in model.cautions(esg.Grid.regular(100))[0]
    assert np.isfinite(model.state_variance(100))
