"""Correlations estimated from a history, against a truth that is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esg
from calibration.history import driver_estimates, forward_estimates
from esg.market.history import History
from esg.models.reduction import USUAL_DECAY, USUAL_FLOOR
from tests.helpers import shared
from tests.histories import simulated_history


def history_of(rows):
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    series = {
        name.removesuffix("_pct"): frame[name].to_numpy() / (100 if name.endswith("_pct") else 1)
        for name in rows[0][1:]
    }
    return History(tuple(pd.to_datetime(frame.date).dt.date), series)


def covers(estimate, truth):
    low, high = estimate.interval()
    return low <= truth <= high


def assert_at_the_stated_rate(hits):
    """Of 95%, within three standard errors."""
    print(np.mean(hits, axis=0))
    assert (
        np.abs(np.mean(hits, axis=0) - 0.95).max()
        < 3 * stats.bernoulli.std(0.95) / len(hits) ** 0.5
    )


@pytest.mark.slow
@pytest.mark.parametrize("heavy", [False, True])
def test_a_drivers_interval_covers_the_truth_at_its_stated_rate(heavy):
    found = (driver_estimates(history_of(simulated_history(s, heavy=heavy))) for s in range(400))
    assert_at_the_stated_rate([covers(one["rates", "equity"], 0.4) for one in found])


@pytest.mark.slow
@pytest.mark.parametrize("heavy", [False, True])
def test_the_intervals_of_the_floor_and_the_decay_do_too(heavy):
    found = (forward_estimates(history_of(simulated_history(s, heavy=heavy))) for s in range(200))
    assert_at_the_stated_rate([(covers(one.floor, 0.3), covers(one.decay, 0.2)) for one in found])


def test_a_long_history_gives_the_truth_and_the_textbook_error():
    found = esg.estimate_correlations({"history": simulated_history(1, 2400)})
    truths = {"model.correlation_floor": 0.3, "model.correlation_decay": 0.2}
    for name, truth in truths.items():
        assert (
            abs(found.settings[name].value - truth) < 3 * found.settings[name].standard_error < 0.06
        )
    pair = found.drivers["rates", "equity"]
    assert pair.value == pytest.approx(0.4, abs=3 * pair.standard_error)
    assert pair.standard_error == pytest.approx((1 - 0.4**2) / np.sqrt(2400), rel=0.35)


def test_euro_history_does_not_reject_the_default():
    found = esg.estimate_correlations(shared("history", "eur-curves-monthly.csv")).settings
    assert covers(found["model.correlation_floor"], USUAL_FLOOR)
    assert covers(found["model.correlation_decay"], USUAL_DECAY)


def test_us_history_gives_what_pandas_does():
    path = shared("history", "us-monthly.csv")
    frame, found = pd.read_csv(path), esg.estimate_correlations(path)
    expected = np.log(frame.equity_total_return).diff().corr(frame.rate_10y_pct.diff())
    assert found.drivers["rates", "equity"].value == pytest.approx(expected, abs=0.005)
    level = np.log(frame.inflation_index).diff(60).corr(np.log1p(frame.rate_10y_pct / 100))
    assert f"{level:.2f} with inflation over the last 5Y" in found.summary["Levels"]
