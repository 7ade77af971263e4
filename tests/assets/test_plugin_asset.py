"""A whole asset class in one file, built from `esg.toolkit` alone: commodities."""

from dataclasses import dataclass, replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import esg
from esg.toolkit import (
    ASSETS,
    AssetClass,
    Description,
    Fan,
    InputColumn,
    InputTable,
    Martingale,
    Surprise,
    Topic,
    Variable,
    rescaled,
)
from tests.helpers import QUICK, untuned_example

TOPIC = Topic("commodities", "Deflated, a price averages 1 plus what it costs to store.")


@dataclass(frozen=True)
class Commodity:
    """dS / S = (r + storage) dt + volatility dW."""

    name: str
    volatility: float
    storage: float

    own_drivers, rate_terms = 0, ()

    def parameters(self):
        return {"volatility": self.volatility}

    def simulate(self, rates, shocks, terms):
        move = self.volatility * np.sqrt(rates.grid.steps)
        excess = np.pad(np.cumsum(move * shocks.driver - move**2 / 2, axis=1), ((0, 0), (1, 0)))
        price = rates.cash_index * np.exp(excess + self.storage * rates.grid.times)
        return {Variable("price", self.name).name: price, f"{self.name}_excess": excess}

    def central(self, rates, terms):
        price = rates.cash_index * np.exp(self.storage * rates.grid.times)
        return {Variable("price", self.name).name: price, f"{self.name}_excess": 0 * price}

    def corrected(self, batch):
        name, target = Variable("price", self.name).name, np.exp(self.storage * batch.grid.times)
        return {name: rescaled(batch.series[name], batch.deflator, target)}

    def describe(self):
        return Description(f"{self.name}: lognormal commodity", (self.__doc__,))


class Commodities(AssetClass):
    summary = "Lognormal commodities, with a cost of storage"
    tables = (
        InputTable(
            "commodities",
            (
                InputColumn("name", "text"),
                InputColumn("volatility", "pct", bounds=(0, 1.5)),
                InputColumn("storage", "pct", bounds=(0, 0.1)),
            ),
        ),
    )

    def members(self, data):
        columns = data.tables.get("commodities", {})
        return [Commodity(*row) for row in zip(*columns.values(), strict=True)]

    def drivers(self, data):
        return [one.name for one in self.members(data)]

    def variables(self, data):
        for name in self.drivers(data):
            yield from (Variable("price", name), Variable("other", f"{name}_excess"))

    def calibrate(self, setup):
        return self.members(setup.data)

    def claims(self, view):
        for one in self.members(view.data):
            price, carry = Variable("price", one.name), np.exp(one.storage * view.grid.times[1:])
            yield Martingale(TOPIC, f"{one.name} price", (price,), carry)
            yield Fan(TOPIC, f"{one.name}, a year since today", price)
            yield Surprise(one.name, price)


@pytest.fixture
def install(monkeypatch):
    monkeypatch.setattr(ASSETS, "_registered", dict(ASSETS._registered))  # for this test alone
    ASSETS.register("commodities", Commodities())
    return lambda other: ASSETS.register("commodities", other)


@pytest.fixture
def tables(install):
    tables = untuned_example()
    tables["commodities"] = [["name", "volatility_pct", "storage_pct"], ["gold", 15, 0.5]]
    links = ["gold", -0.2, 0.3, 0, 0, 0, 0]
    rows = [[*row, link] for row, link in zip(tables["correlations"], links, strict=True)]
    return tables | {"correlations": [*rows, [*links, 1]]}


def test_it_is_simulated_tested_reported_and_written_to_the_csv_feed(tables, tmp_path):
    run = esg.run(tables, tmp_path / "run", QUICK | {"scenarios": 1000, "feeds": "csv"})
    feed = pd.read_csv(run.folder / "feeds" / "csv" / "scenarios.csv").query("time == 10")
    deflated = feed.deflator * feed.gold_price
    assert abs(deflated.mean() - np.exp(0.05)) < 3 * deflated.std() / np.sqrt(1000)
    assert np.log(deflated).std() == pytest.approx(0.15 * np.sqrt(10), rel=3 / np.sqrt(2000))
    assert run.findings["commodities"].verdict == "pass"
    (concern,) = run.findings.concerns  # as it claims nothing of that column
    assert concern.test == "coverage" and "Nothing tested gold_excess" in concern.summary
    achieved = run.findings["correlations"].figures
    assert achieved["correlation[equity,gold]"] == pytest.approx(0.3, abs=0.02)
    assert achieved["correlation[rates,gold]"] == pytest.approx(-0.2, abs=0.02)
    report = openpyxl.load_workbook(run.folder / "report.xlsx")
    assert len(report["Commodities"]._charts) == 2 and "gold model" in report.sheetnames
    assert ("gold", 15, 0.5) in [row[:3] for row in report["Other inputs"].values]


@pytest.mark.slow
def test_its_run_is_stored_validated_exported_compared_and_reproduced(tables, tmp_path):
    settings = QUICK | {"martingale_correction": "yes"}
    run = esg.load(esg.run(tables, tmp_path / "run", settings).folder)
    assert run.variables["gold_price"] == Variable("price", "gold")
    assert esg.reproduce(run).identical
    for path in (run.folder, esg.export(run, "prophet", tmp_path / "feed").folder):
        tested = esg.validate(path, out=tmp_path / "tested", overwrite=True)
        assert (tested.findings["commodities"].verdict, tested.ignored) == ("pass", ())
    tables["commodities"][1][1] = 20
    moved = esg.compare(run, esg.run(tables, tmp_path / "other", settings))
    assert "volatility from 0.15 to 0.2" in moved.summary["Data"]
    del ASSETS._registered["commodities"]
    assert esg.load(run.folder).findings["commodities"].verdict == "pass"
    with pytest.raises(esg.InputError, match="no asset class gives the run's gold"):
        esg.validate(run.folder, out=tmp_path / "without")


def test_a_drift_that_it_does_not_claim_fails(tables, install, tmp_path):
    class Drifting(Commodities):
        def calibrate(self, setup):
            return [replace(one, storage=0.02) for one in self.members(setup.data)]

    install(Drifting())
    assert esg.run(tables, tmp_path / "run", QUICK).findings["commodities"].verdict == "fail"


def test_one_that_claims_nothing_is_reported_as_untested(tables, install, tmp_path):
    install(type("Silent", (Commodities,), {"claims": lambda self, view: ()})())
    findings = esg.run(tables, tmp_path / "run", QUICK).findings
    assert findings["commodities"].verdict == "not run"
    assert "does not cover gold" in findings["correlations"].summary


def test_it_can_be_left_out_and_then_moves_nothing(tables, small_run, tmp_path):
    run = esg.run(tables, tmp_path / "run", QUICK | {"assets": "equity,property,inflation,credit"})
    assert run.manifest.files["scenarios.parquet"] == small_run.manifest.files["scenarios.parquet"]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["gold", "high", 0.5], "commodities!B2"),
        (["gold", 15, None], "commodities!C2"),
        (["Equity", 15, 0.5], "names two drivers"),
    ],
)
def test_its_bad_input_is_named(tables, row, words):
    tables["commodities"][1] = row
    with pytest.raises(esg.InputError, match=words):
        esg.check(tables)


def test_a_column_that_it_does_not_declare_is_refused(tables, install, tmp_path):
    install(type("Vague", (Commodities,), {"variables": lambda self, data: ()})())
    with pytest.raises(esg.InputError, match="no class declares the column gold_price"):
        esg.run(tables, tmp_path / "run", QUICK)
