"""Tuned runs as a user makes, keeps and reopens them."""

import shutil

import numpy as np
import pytest

import esg
from inputs.example import example_tables
from tests.helpers import rates_only, run_esg, write_csv

SMALL = {"scenarios": 200, "horizon": 8, "feeds": "none"}
TARGETS = [
    ["kind", "expiry", "tenor", "index", "strike_pct"],
    ["receiver", "6Y", "35Y", None, 2],
    ["floor", 8, None, None, 1],
    ["put", 4, None, "equity", 85],
    ["call", 6, None, "inflation", 2.5],
    ["payer", 20, 5, None, "ATM"],
    ["receiver", 1, 5, None, -3],
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    write_csv(esg.init(folder / "book") / "targets.csv", TARGETS)
    done = run_esg(folder, "run", "book", "--out", "run", **SMALL)
    assert done.returncode == 0, done.stderr
    return esg.load(folder / "run")


def test_a_new_book_is_tuned_and_one_that_names_no_sampling_is_not(run):
    assert run.settings["sampling"] == "tuned" and "tuning.json" in run.manifest.files
    assert esg.SimulationOptions().sampling == "sobol"


def test_the_books_own_targets_get_the_price_of_a_large_untuned_set(run):
    def payoffs(batch):
        deflator, bonds = batch.deflator, [batch.bond(n)[:, 6] for n in range(1, 36)]
        floorlets = np.maximum(1.01 * batch.bond(1) - 1, 0) * deflator
        return [
            deflator[:, 6] * np.maximum(0.02 * sum(bonds) + bonds[-1] - 1, 0),
            floorlets[:, 1:].sum(axis=1),
            deflator[:, 4] * np.maximum(0.85 - batch.series["equity_price"][:, 4], 0),
            deflator[:, 6] * np.maximum(batch.series["inflation_index"][:, 6] - 1.025**6, 0),
        ]

    steps = esg.workflow.steps.restored(run.job, run.manifest)
    options = esg.SimulationOptions(scenarios=32_000, horizon=8, seed=1)
    large = esg.Generator(run.model, options, assets=steps.assets).batches()
    means = np.array([np.mean(payoffs(batch), axis=1) for batch in large])
    (batch,) = run.scenarios.batches()
    # The run's own prices are from 8 such batches, and are met within 3 of their errors.
    errors = means.std(axis=0, ddof=1) * np.sqrt(1 / 8 + 1 / 32)
    assert (np.abs(np.mean(payoffs(batch), axis=1) - means.mean(axis=0)) < 4 * errors).all()


def test_an_own_target_that_cannot_be_met_warns_with_its_cure(run):
    tuning = run.findings["tuning"]
    listed = tuning.tables[-1].to_frame().set_index("Target")["Why"]
    assert tuning.verdict == "warn" and "raise horizon" in tuning.summary
    assert "exercise it" in listed["Your targets: 1Y receiver on 5Y, at -3%"]
    assert "Your 4Y put on equity, at 85%" in list(tuning.tables[0]["Targets"].values)


def test_it_reproduces_validates_and_exports_more_bonds_with_no_new_search(
    run, tmp_path, monkeypatch
):
    monkeypatch.setattr("esg.simulation.tuning.search.Search.run", None)
    assert esg.reproduce(run).identical
    again = esg.validate(run.folder, out=tmp_path / "tested").findings
    for test in ("tuning", "untuned", "deflator", "liability"):
        assert again[test].summary == run.findings[test].summary
    esg.export(run, "csv", tmp_path / "more", {"feed.csv.variables": "zc_45"})
    assert "zc_45" in next((tmp_path / "more").glob("*.csv")).read_text()[:200]


def test_its_coefficients_are_guarded_as_its_cube_is(run, tmp_path):
    copy = shutil.copytree(run.folder, tmp_path / "run")
    (copy / "tuning.json").write_text("{}")
    with pytest.raises(esg.InputError, match=r"tuning\.json: it was changed"):
        esg.load(copy)
    (copy / "tuning.json").unlink()
    assert esg.reproduce(copy).files == {"tuning.json": "missing"}
    esg.export(copy, "csv", tmp_path / "fed")
    with pytest.raises(esg.InputError, match=r"tuning\.json is gone"):
        esg.validate(copy, out=tmp_path / "tested")


def test_own_draws_still_run_on_the_example(tmp_path):
    draws = np.random.default_rng(0).standard_normal((200, 8))
    rows = [[i + 1, j + 1, draws[i, j]] for i, j in np.ndindex(draws.shape)]
    path = write_csv(tmp_path / "draws.csv", [["scenario", "step", "factor_1"], *rows])
    run = esg.run(None, tmp_path / "run", SMALL | {"model": "hull-white", "draws_file": path})
    assert run.findings["tuning"].verdict == "not run"


@pytest.mark.slow
def test_a_pack_tunes_each_set_to_its_own_curve(tmp_path):
    pack = esg.pack(rates_only(), tmp_path / "pack", SMALL | {"sampling": "tuned"})
    for run in pack.runs.values():
        means = (run.scenarios["deflator"] * run.scenarios["zc_30"]).mean(axis=0)
        np.testing.assert_allclose(means, run.curve.discount(np.arange(30, 39)), rtol=1e-4)


def test_an_untuned_run_leaves_a_table_of_that_name_unread():
    tables = example_tables() | {"targets": [["sales", "year"], [12, 2026]]}
    assert "targets" in str(esg.check(tables, {"sampling": "sobol"}).unused)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["swaption", 5, 10, None, 2], "not a known kind"),
        (["payer", 5, None, None, 2], "the tenor is missing"),
        (["payer", 5, "6M", None, 2], "whole years"),
        (["payer", 5, 10, "equity", 2], "a payer has no index"),
        (["payer", 5, 10, None, 90], "not a plausible strike"),
        (["payer", 5, 10, None, None], "the strike is missing"),
        (["put", 5, 10, "equity", 90], "a put has no tenor"),
        (["put", 5, None, "equty", 90], "equity"),
        (["put", 5, None, "equity", 0.9], "not a plausible strike"),
        (["floor", "8Y", 1, None, 1], "repeats"),
    ],
)
def test_a_faulty_target_is_refused_at_its_cell(row, message):
    with pytest.raises(esg.InputError, match=f"targets.*4.*{message}"):
        esg.check(example_tables() | {"targets": [*TARGETS[:3], row]})
