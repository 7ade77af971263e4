"""Every test that can give `fail` has a planted defect that makes it do so."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import esg
from esg.assets.credit import Credit
from esg.assets.indices import Index, LognormalIndex
from esg.assets.inflation import Inflation
from esg.workflow.steps.simulating import findings_of
from tests.helpers import QUICK, prepared, untuned_example
from tests.validation.defects import DEFECTS, no_drift, volatility_times
from tests.validation.planted import case, failed, findings_on


def dividends_counted_twice(monkeypatch):
    sound = Index.columns
    monkeypatch.setattr(Index, "columns", lambda s, b, x: sound(s, b, x + s.terms.income_yield))


def no_index_convexity(monkeypatch):
    def simulate(self, rates, shocks, terms):
        deviations = np.sqrt(np.diff(self.total_variance(rates.grid.times)))
        return self.columns(rates, deviations * shocks.driver)

    monkeypatch.setattr(LognormalIndex, "simulate", simulate)


def no_inflation_convexity(monkeypatch):
    sound = Inflation.simulate

    def simulate(self, rates, shocks, terms):
        series, variance = sound(self, rates, shocks, terms), self.values["index_volatility"] ** 2
        series["inflation_index"] *= np.exp(variance / 2 * rates.grid.times)
        return series

    monkeypatch.setattr(Inflation, "simulate", simulate)


def defaults_left_out(monkeypatch):
    sound = Credit._columns

    def columns(self, bonds, total, lost, defaulted, moved):
        total = total / (1 - lost).cumprod(axis=1)
        return sound(self, bonds, total, 0 * lost, 0 * defaulted, moved)

    monkeypatch.setattr(Credit, "_columns", columns)


def index_volatility_off(monkeypatch):
    def simulate(self, rates, shocks, terms):
        variance = 1.2**2 * np.diff(self.total_variance(rates.grid.times))
        return self.columns(rates, np.sqrt(variance) * shocks.driver - variance / 2)

    monkeypatch.setattr(LognormalIndex, "simulate", simulate)


def correlations_ignored(monkeypatch):
    monkeypatch.setattr("esg.assets.bundle.lower_root", lambda matrix: np.eye(len(matrix)))


def with_series_bent(kind, bend):
    def plant(monkeypatch):
        sound = kind.simulate

        def simulate(self, rates, shocks, terms):
            series = sound(self, rates, shocks, terms)
            return {n: bend(esg.Variable.named(n), values, rates) for n, values in series.items()}

        monkeypatch.setattr(kind, "simulate", simulate)

    return plant


def spread_added(variable, values, rates):
    """To bonds of 2 years or more, which no other test reads over time."""
    return values * np.exp(-20e-4 * max((variable.term or 0) - 1, 0) * (rates.grid.times > 0))


def real_rates_off(variable, values, rates):
    return values * np.exp(-5e-4 * (variable.term or 0))


def no_migration(variable, values, rates):
    return values * (variable.kind != "migration")


def loss_for_rate(variable, values, rates):
    return values * (0.6 if variable.kind == "default_rate" else 1)


def inflation_volatility_off(monkeypatch):
    sound = Inflation.simulate

    def simulate(self, rates, shocks, terms):
        values = {n: v * (1.3 if n.endswith("volatility") else 1) for n, v in self.values.items()}
        return sound(replace(self, values=values), rates, shocks, terms)

    monkeypatch.setattr(Inflation, "simulate", simulate)


def every_asset_drifts(monkeypatch):
    for plant in (no_index_convexity, no_inflation_convexity, defaults_left_out):
        plant(monkeypatch)


def narrow_draws(monkeypatch):
    sound = esg.DrawShape.raw_components
    monkeypatch.setattr(esg.DrawShape, "raw_components", lambda *a, **k: 0.95 * sound(*a, **k))


INDICES, TOPICS = {"assets": "equity,property"}, ("equity", "property", "inflation", "credit")
IN_ASSETS = [
    (INDICES, dividends_counted_twice, {"equity", "property"}),
    (INDICES, no_index_convexity, {"equity", "property"}),
    (INDICES, index_volatility_off, {"equity_options", "property_options"}),
    (INDICES, correlations_ignored, {"correlations"}),
    (INDICES | {"equity_model": "heston"}, correlations_ignored, {"correlations"}),
    ({"assets": "inflation"}, no_inflation_convexity, {"inflation"}),
    ({"assets": "inflation"}, inflation_volatility_off, {"inflation_options"}),
    ({"assets": "inflation"}, with_series_bent(Inflation, real_rates_off), {"asset_curves"}),
    ({"assets": "inflation"}, with_series_bent(Inflation, spread_added), {"asset_bonds"}),
    ({"assets": "credit"}, defaults_left_out, {"credit"}),
    ({"assets": "credit"}, with_series_bent(Credit, spread_added), {"asset_bonds"}),
    ({"assets": "credit"}, with_series_bent(Credit, no_migration), {"asset_bonds"}),
    ({"assets": "credit"}, with_series_bent(Credit, loss_for_rate), {"asset_bonds"}),
    ({"martingale_correction": "on"}, every_asset_drifts, {f"{n}_correction" for n in TOPICS}),
    ({"assets": "none"}, narrow_draws, {"random_numbers"}),
]
IN_RATES = [
    ({"martingale_correction": "on"}, no_drift, {"correction"}),
    ({"basket.tenors": "10"}, volatility_times(1.1), {"other_swaptions"}),
    ({"model": "hull-white"}, volatility_times(7), {"tails", "deflator"}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "plant", "tests"), IN_ASSETS)
def test_a_defect_in_an_asset_or_the_draws(monkeypatch, settings, plant, tests):
    plant(monkeypatch)
    steps = prepared(untuned_example(), {"feeds": "none", "horizon": 30} | settings)
    assert tests <= failed(findings_of(steps))


@pytest.mark.parametrize(("settings", "defect", "tests"), IN_RATES)
def test_a_defect_in_the_rates(settings, defect, tests):
    assert tests <= failed(findings_on(case(**settings), defect))


def test_a_defect_in_a_feed_and_that_no_other_test_can_fail(tmp_path):
    settings = {"feeds": "csv", "feed.csv.bonds": "both", "martingale_correction": "on"}
    run = esg.run(None, tmp_path / "run", QUICK | settings | {"basket.tenors": "5,10"})
    path = run.folder / "feeds" / "csv" / "scenarios.csv"
    pd.read_csv(path).eval("spot_3 = spot_3 + 1e-4").to_csv(path, index=False)
    in_file = esg.validate(path, out=tmp_path / "tested").findings
    assert not failed(run.findings) and failed(in_file) == {"precision", "read_back"}
    planted = failed(in_file).union(*(tests for *_, tests in (*DEFECTS, *IN_ASSETS, *IN_RATES)))
    can_fail = {one.test for one in (*run.findings, *in_file) if "fail" in one.limit.lower()}
    assert can_fail == planted | {"read_back_csv"}  # planted in reports/test_read_back.py
