import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st

import esg
from esg.market.data import RawQuote
from esg.market.quotes import normal_quotes
from tests import oracle

RATES, SIGNS = st.floats(-0.015, 0.08), st.sampled_from([1, -1])


@given(RATES, RATES, st.floats(0.01, 50), st.floats(1e-4, 0.03), SIGNS)
def test_bachelier_matches_quantlib_and_inverts(forward, strike, expiry, vol, sign):
    price = esg.bachelier(forward, strike, expiry, vol, sign)
    expected = ql.bachelierBlackFormula(sign, strike, forward, vol * expiry**0.5)
    assert price == pytest.approx(expected, abs=1e-14)
    assume(abs(forward - strike) < 5 * vol * expiry**0.5)
    assert esg.implied_normal_vol(price, forward, strike, expiry, sign) == pytest.approx(vol)


@given(RATES, RATES, st.floats(0.25, 30), st.floats(0.05, 0.9), SIGNS)
def test_shifted_black_matches_quantlib_and_inverts(forward, strike, expiry, vol, sign):
    price = esg.black(forward, strike, expiry, vol, sign, 0.02)
    expected = ql.blackFormula(sign, strike, forward, vol * expiry**0.5, 1.0, 0.02)
    assert price == pytest.approx(expected, abs=1e-14)
    assume(abs(np.log((forward + 0.02) / (strike + 0.02))) < 5 * vol * expiry**0.5)
    assert esg.implied_black_vol(price, forward, strike, expiry, sign, 0.02) == pytest.approx(vol)


def test_prices_at_the_edges_invert():
    intrinsic = esg.bachelier(-0.01, -0.02, 0.01, 1e-5)
    assert esg.implied_normal_vol(intrinsic, -0.01, -0.02, 0.01) == 0
    assert esg.implied_normal_vol(1, 0, 0, 1) == pytest.approx(2.5066282746, abs=1e-10)
    assert np.isnan(esg.implied_normal_vol(0.005, -0.01, -0.02, 1))


@pytest.mark.parametrize("index_tenor", [0.25, 0.5, 1.0])
def test_a_cap_has_caplets_at_its_own_frequency(curve, index_tenor):
    cap, handle = esg.Cap(7, index_tenor, 0.03), oracle.term_structure(curve)
    options, vol = esg.Optionlets.of([cap], curve), ql.QuoteHandle(ql.SimpleQuote(0.008))
    surface = ql.ConstantOptionletVolatility(
        oracle.TODAY, oracle.CALENDAR, ql.Unadjusted, vol, oracle.DAYS, ql.Normal
    )
    engine = ql.BachelierCapFloorEngine(handle, ql.OptionletVolatilityStructureHandle(surface))
    assert len(options.expiry) == 7 / index_tenor - 1
    assert options.bachelier([0.008]) == pytest.approx(
        oracle.value(oracle.cap(cap, handle), engine)
    )


def test_stripped_caplets_match_quantlibs_stripper(curve):
    handle, maturities = oracle.term_structure(curve), np.arange(2, 21) / 2
    flat = 0.005 + 0.003 * (1 - np.exp(-maturities / 3))
    surface = ql.CapFloorTermVolSurface(
        oracle.TODAY,
        oracle.CALENDAR,
        ql.Unadjusted,
        [oracle.months(m) for m in maturities],
        [0.02, 0.03, 0.04],
        [[vol] * 3 for vol in flat],
        oracle.DAYS,
    )
    stripper = ql.OptionletStripper1(
        surface, oracle.index(handle, 0.5), ql.nullDouble(), 1e-12, 100, handle, ql.Normal
    )
    times, vols = esg.strip_caplets(curve, [esg.Cap(m, 0.5, 0.03) for m in maturities], flat)
    assert times == pytest.approx(stripper.optionletFixingTimes())
    expected = [stripper.optionletVolatilities(i)[1] for i in range(len(times))]
    assert vols == pytest.approx(expected, abs=1e-8)


def test_black_price_and_normal_quotes_of_one_option_agree(curve):
    swap = esg.Swap(10, 10)
    forward, annuity = swap.par_rate(curve), swap.annuity(curve)
    price = ql.bachelierBlackFormula(1, forward - 0.01, forward, 0.007 * 10**0.5)
    deviation = ql.blackFormulaImpliedStdDev(1, forward - 0.01, forward, price, 1, 0.03, 0.3, 1e-14)
    raw = [
        RawQuote("swaption", 10, 10, -0.01, "price", annuity * price),
        RawQuote("swaption", 10, 10, -0.01, "black_vol", deviation / 10**0.5, shift=0.03),
    ]
    assert [quote.normal_vol for quote in normal_quotes(raw, curve)] == pytest.approx([0.007] * 2)


def test_a_black_shift_that_is_too_small_names_one_that_works():
    quote = RawQuote("swaption", 1, 1, None, "black_vol", 0.3, shift=0.005, place="swaptions!C2")
    with pytest.raises(esg.InputError, match=r"swaptions!C2.*1Y x 1Y.*would work is 0.61%"):
        normal_quotes([quote], esg.Curve.flat(-0.006))


def test_a_missing_atm_cap_is_linear_in_strike_and_flat_outside():
    def atm(*quoted):
        raw = [RawQuote("cap", 5, 1, strike, "normal_vol", vol) for strike, vol in quoted]
        return normal_quotes(raw, esg.Curve.flat(0.02))[-1].normal_vol

    assert atm((0.01, 0.006), (0.04, 0.009)) == pytest.approx(0.007)
    assert atm((0.03, 0.006), (0.04, 0.009)) == 0.006
