"""Precision per scenario, and error bars that mean what they say."""

import numpy as np
import pytest

import esg
from benchmarks import error_bars, precision
from tests.helpers import MARKETS, example_model, shared

PLAIN = ("antithetic", "pseudo")


@pytest.mark.slow
def test_the_default_draws_beat_pseudo_random_ones_on_three_liabilities():
    model = example_model()
    options = esg.SimulationOptions(scenarios=8000, sampling="pseudo", zc_terms="1,9,10")
    paths = esg.Batch.joined(list(esg.Generator(model, options).batches()))
    pseudo = np.array([one(paths).std() for one in precision.liabilities(model)]) / np.sqrt(1000)
    assert (pseudo / precision.values(model, 100).std(axis=0, ddof=1) > 8).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lmm", "hull-white"])
@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.sample(2)
def test_the_reference_liability_is_ten_times_more_precise_and_unbiased(market, name):
    model = precision.fitted(shared("market", market), name)
    default = precision.values(model, 60)[:, 0]
    options = esg.SimulationOptions(scenarios=400_000, sampling="pseudo", zc_terms="1,9,10")
    contract = esg.WithProfits(model.curve)
    large = np.array([contract(batch).mean() for batch in esg.Generator(model, options).batches()])
    assert large.std(ddof=1) > 10 * default.std(ddof=1)
    assert abs(default.mean() - large.mean()) < 3 * large.std(ddof=1) / np.sqrt(len(large))


@pytest.mark.parametrize(
    ("model", "sampling"),
    [
        *(pytest.param(name, "sobol", marks=pytest.mark.slow) for name in ("hull-white", "lmm")),
        *(pytest.param("hull-white", one, marks=pytest.mark.slow) for one in PLAIN),
        *(pytest.param("lmm", one, marks=pytest.mark.study) for one in PLAIN),
    ],
)
@pytest.mark.sample(1)
def test_bands_cover_the_truth_and_a_correct_model_rarely_fails(model, sampling):
    coverage, verdicts, failed = error_bars.study(None, model, sampling)
    assert all(0.90 <= share <= 0.99 for share in coverage.values()), coverage
    assert verdicts["fail"] <= 4, failed
