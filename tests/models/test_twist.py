"""Scenarios keep the correlation that was stated, and old runs keep theirs."""

import numpy as np
import pytest

import esg
from benchmarks.twist import FULL_RANK, UNWEIGHTED, Shape
from tests.helpers import (
    MARKETS,
    QUICK,
    ROOT,
    draws_for,
    example_model,
    prepared,
    rates_only,
    run_esg,
    shared,
)

RELEASED = ROOT / "tests" / "fixtures" / "format-1"
REDUCING = ("lmm", "sv-lmm", "swap-market", "gaussian-hjm", "markov-functional", "parametric-mfm")
OLD = "old, unweighted reduction to 3 factor(s)"


def short_with_long(model, count=4000):
    simulator = model.prepare(esg.Grid.regular(1, [1, 10]))
    batch = simulator.simulate(draws_for(simulator, count))
    return np.corrcoef(batch.spot_rate(1)[:, 1], batch.spot_rate(10)[:, 1])[0, 1]


@pytest.mark.parametrize(("floor", "decay"), [(0.4, 0.12), (0.0, 0.4), (0.7, 0.05)])
def test_with_equal_volatilities_the_cube_has_the_stated_correlation(floor, decay):
    settings = {"model.correlation_floor": floor, "model.correlation_decay": decay}
    model = prepared(settings=settings | {"model.volatility_bp": 80}).calibration.model
    matrix = floor + (1 - floor) * np.exp(-decay * np.abs(np.subtract.outer(range(10), range(10))))
    stated = matrix[0].mean() / np.sqrt(matrix.mean())
    error = (1 - stated**2) / np.sqrt(20_000)
    assert short_with_long(model, 20_000) == pytest.approx(stated, abs=0.005 + 3 * error)


@pytest.mark.slow
@pytest.mark.parametrize("name", REDUCING)
@pytest.mark.sample(3)
def test_every_model_that_reduces_keeps_the_twist_by_default(name):
    default, full, old = (
        short_with_long(prepared(settings={"model": name} | more).calibration.model, 20_000)
        for more in ({}, FULL_RANK, UNWEIGHTED)
    )
    assert default == pytest.approx(full, abs=0.02) and full < 0.92 and old > 0.97


def sampled(model, market):
    in_ci = model == "lmm" or market == MARKETS[-1]
    return pytest.param(model, market, marks=pytest.mark.slow if in_ci else pytest.mark.study)


@pytest.mark.parametrize(
    ("model", "market"), [sampled(model, market) for model in REDUCING[:2] for market in MARKETS]
)
@pytest.mark.sample(2)
def test_a_written_cube_has_the_shape_and_the_values_of_full_rank(model, market):
    count = 4000 if model == "lmm" else 10_000
    default, full = (
        Shape.of(shared("market", market), count, {"model": model} | more)
        for more in ({}, FULL_RANK)
    )
    gap, liability_bp, payoffs = default.against(full)
    assert gap < 0.02 and abs(liability_bp) < 15 and np.abs(payoffs).max() < 0.15


def test_a_released_run_reproduces_and_says_that_its_reduction_is_old(tmp_path):
    done = run_esg(tmp_path, "reproduce", RELEASED / "run")
    assert done.returncode == 0 and OLD in done.stdout
    options = esg.load(RELEASED / "run").model.options
    assert (options.reduction, options.factors) == ("unweighted", 3)


def test_an_approved_calibration_and_the_setting_each_give_the_released_scenarios(tmp_path):
    then, book = esg.load(RELEASED / "run"), RELEASED / "book.xlsx"
    same = {"scenarios": 32, "horizon": 3, "feeds": "none", "assets": "none"}
    for name, more in (("approved", {"parameters_from": then.folder}), ("set", UNWEIGHTED)):
        run = esg.run(book, tmp_path / name, same | more)
        np.testing.assert_allclose(run.scenarios["zc_10"], then.scenarios["zc_10"], rtol=1e-7)
        assert OLD in run.findings["calibration"].summary
    new = esg.run(book, tmp_path / "new", same)
    assert "A uses the old" in esg.compare(then, new).summary["Reduction"]
    assert OLD in esg.export(then, "csv", tmp_path / "feed").cautions[0]
    assert OLD in (tmp_path / "feed" / "notes.txt").read_text(encoding="utf-8")
    assert new.model.options.factors == 15 and OLD not in new.findings["calibration"].summary


def test_a_program_that_gives_three_factors_still_runs_and_is_warned():
    simulator = example_model().prepare(esg.Grid.regular(5, [1, 10]))
    with pytest.warns(UserWarning, match="not the model that was calibrated"):
        batch = simulator.simulate(np.random.default_rng(0).standard_normal((500, 5, 3)))
    assert np.corrcoef(batch.spot_rate(1)[:, 1], batch.spot_rate(10)[:, 1])[0, 1] > 0.98
    with pytest.raises(ValueError, match=r"scenario, 5, 15"):
        simulator.simulate(np.zeros((1, 5, 4)))


def test_a_run_stores_the_count_of_factors_that_its_correlation_needed(tmp_path):
    run = esg.run(rates_only(), tmp_path / "run", QUICK | {"model.correlation_decay": 0.5})
    assert run.manifest.settings["model.factors"] > 15
    assert run.findings["rate_correlations"].verdict == "pass" and esg.reproduce(run).identical
