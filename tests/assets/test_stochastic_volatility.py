"""Heston past its last quote, and the correlations of returns whose volatility varies."""

import numpy as np
import pytest

from esg.assets.reaching import strengthened
from esg.workflow.steps.simulating import feed_context, findings_of, generator_of
from tests.helpers import prepared, shared, untuned_example

LEAN = {"feeds": "none", "assets": "equity,property", "scenarios": 8000, "batch_size": 8000}
LEAN |= {"zc_terms": "1,10,11"}


def moves(book, **settings):
    """Each year's surprise in the 10-year rate, and the indices' log returns over cash."""
    steps = prepared(book, LEAN | settings)
    batch = generator_of(steps, feed_context(steps)).batch(0)
    rate = np.log(batch.bond(11)[:, :-1] / batch.bond(1)[:, :-1] / batch.bond(10)[:, 1:])
    levels = (batch.series[f"{name}_total_return"] for name in ("equity", "property"))
    return steps, rate, *(np.diff(np.log(level * batch.deflator), axis=1) for level in levels)


def correlation(first, second):
    return np.mean([np.corrcoef(*pair)[0, 1] for pair in zip(first.T, second.T, strict=True)])


@pytest.mark.parametrize(
    "book", ["example", pytest.param("eur-2025-02-10", marks=pytest.mark.slow)]
)
def test_past_year_30_heston_has_the_lognormal_models_volatility(book):
    book = untuned_example() if book == "example" else shared("market", book)
    heston, lognormal = (
        moves(book, equity_model=one)[2][:, 30:] for one in ("heston", "lognormal")
    )
    print(heston.std(), lognormal.std())
    assert heston.std() == pytest.approx(lognormal.std(), rel=0.01)
    assert heston.sum(axis=1).std() == pytest.approx(lognormal.sum(axis=1).std(), rel=0.04)


@pytest.mark.parametrize(
    "settings",
    [{"equity_model": "heston"}, pytest.param({"model": "sv-lmm"}, marks=pytest.mark.slow)],
)
def test_returns_reach_the_books_correlations_and_shocks_do_not(settings):
    book, years = shared("market", "eur-2025-02-10"), 10 if "equity_model" in settings else 40
    _, rate, equity, building = moves(book, horizon=years, **settings)
    error = 3 / np.sqrt(8000 * years)
    print(correlation(rate, equity), correlation(equity, building))
    assert correlation(rate, equity) == pytest.approx(0.15, abs=error)
    assert correlation(equity, building) == pytest.approx(0.6, abs=0.03)
    _, rate, equity, _ = moves(book, horizon=years, correlations_of="shocks", **settings)
    assert correlation(rate, equity) < 0.15 - error


def test_a_correlation_out_of_reach_is_named_and_the_others_still_hold():
    tables = untuned_example()
    tables["correlations"][2][3] = tables["correlations"][3][2] = 0.9
    steps, rate, equity, building = moves(tables, horizon=10, equity_model="heston")
    (warning,) = steps.assets.warnings
    assert "0.9 between equity and property is not reached" in warning
    assert correlation(equity, building) == pytest.approx(float(warning[-5:-1]), abs=0.03)
    assert correlation(rate, equity) == pytest.approx(0.1, abs=3 / np.sqrt(80_000))
    small = LEAN | {"scenarios": 1000, "horizon": 10, "equity_model": "heston"}
    assert findings_of(prepared(tables, small))["correlations"].verdict == "warn"


def test_strengthened_correlations_are_valid_and_never_overshoot():
    rng = np.random.default_rng(0)
    for _ in range(50):
        target, shares = np.corrcoef(rng.standard_normal((4, 8))), rng.uniform(0.4, 1, 4)
        matrix = strengthened(target, shares)
        assert (
            np.linalg.eigvalsh(matrix)[0] > 0 and (np.abs(matrix) >= np.abs(target) - 1e-15).all()
        )
        assert (np.abs(matrix * np.outer(shares, shares)) <= np.abs(target) + 1e-15).all()
