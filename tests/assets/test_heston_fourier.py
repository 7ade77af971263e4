import pytest
import QuantLib as ql

from esg.smiles.heston_fourier import Heston
from tests import oracle


@pytest.mark.parametrize("values", [(0.03, 1.2, 0.04, 0.6, -0.7), (0.09, 0.2, 0.02, 1.0, 0.3)])
@pytest.mark.parametrize("expiry", [0.25, 2, 30])
def test_heston_prices_match_quantlib(values, expiry):
    flat = ql.YieldTermStructureHandle(ql.FlatForward(oracle.TODAY, 0.0, oracle.DAYS))
    process = ql.HestonProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(1.0)), *values)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 100_000)
    exercise, strikes = ql.EuropeanExercise(oracle.TODAY + oracle.months(expiry)), [0.7, 1, 1.3]
    calls = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, k), exercise) for k in strikes]
    expected = [oracle.value(call, engine) for call in calls]
    assert Heston(*values).price(1.0, strikes, expiry) == pytest.approx(expected, abs=1e-7)
