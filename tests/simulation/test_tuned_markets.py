"""What tuned sets deliver on real markets. `benchmarks/tuning.py` does the same on ten seeds."""

import numpy as np
import pytest

from benchmarks.panel import values
from benchmarks.tuning import asset_errors, rate_errors, runs, smile_errors
from tests.helpers import MARKETS, SMILE_BASKET, prepared, shared
from tests.validation.planted import failed

LATEST = MARKETS[-1]


def sampled(markets):
    return [
        pytest.param(m, marks=pytest.mark.slow if m == LATEST else pytest.mark.study)
        for m in markets
    ]


def first_run(market, settings):
    for run in runs(shared("market", market), settings, range(1, 2)):
        assert not failed(run.findings)
        yield run


@pytest.mark.parametrize("market", sampled(MARKETS))
def test_a_century_of_rates(market):
    (found,) = map(rate_errors, first_run(market, {"horizon": 100, "assets": "none"}))
    assert found["deflator"] < 0.005 and found["bonds"] < 0.02 and found["share"] < 0.2
    assert max(found["deflator to 50"], found["bonds to 50"]) < 2e-4 and found["cash"] < 1e-12


@pytest.mark.slow
def test_indices_with_heston_and_inflation():
    (found,) = map(asset_errors, first_run(LATEST, {"equity_model": "heston"}))
    assert len(found) == 3 and max(found.values()) < 5e-4


@pytest.mark.parametrize("market", sampled(["eur-2018-04-24", LATEST]))
def test_the_smile_at_a_thousand_scenarios(market):
    quotes = list(prepared(shared("market", market), SMILE_BASKET).basket)
    (found,) = (
        smile_errors(quotes, run)
        for run in first_run(market, {"model": "sv-lmm", "assets": "none"})
    )
    assert found["RMSE"] < 2.5 and found["deflator"] < 0.0015


@pytest.mark.slow
def test_the_reference_liability_is_closer_than_sobols_and_has_no_bias():
    job, name = prepared(shared("market", LATEST), {"horizon": 45}), "Reference liability"
    sobol, tuned = (values(job, *case)[name] for case in (("sobol", 1000, 100), ("tuned", 1000, 8)))
    assert abs(tuned.mean() - sobol.mean()) < 4 * np.hypot(tuned.std() / 8**0.5, sobol.std() / 10)
    assert np.sqrt(np.mean((tuned - sobol.mean()) ** 2)) < 0.7 * sobol.std()
