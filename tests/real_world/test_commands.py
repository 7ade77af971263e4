"""No command takes a real-world set for a valuation set."""

import csv
import json

import pytest

import esg
from tests.helpers import rates_only, run_esg, write_csv
from tests.real_world import books
from tests.real_world.books import EQUITY, RATE, REAL
from tests.real_world.test_books import invented_history
from tests.reports.workbooks import texts_in

FEEDS, NAME = ("csv", "prophet", "moodys", "simbel"), "=Low </script>"
SETTINGS = REAL | {"scenarios": 200, "horizon": 9, "assets": "equity,property,inflation"}
NOTICE = "REAL-WORLD: a projection with risk premia, not for a valuation."


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    tables = books.book(RATE, EQUITY) | books.narratives((NAME, "rate_10y", 3, 0.5))
    tables["settings"] = [["setting", "value"], *(tables["settings"] | SETTINGS).items()]
    (folder / "book").mkdir()
    for name, rows in tables.items():
        write_csv(folder / "book" / f"{name}.csv", rows)
    return folder, run_esg(folder, "run", "book", "--out", "run", feeds=",".join(["excel", *FEEDS]))


@pytest.fixture(scope="module")
def run(made):
    return esg.load(made[0] / "run")


def test_the_screen_the_manifest_the_reports_and_each_feed_say_so(made, run):
    assert made[1].returncode == 0 and NOTICE in made[1].stdout, made[1].stderr
    assert json.loads((run.folder / "manifest.json").read_text())["world"] == "real-world"
    assert "real-world run" in repr(run)
    page = (run.folder / "report.html").read_text("utf-8")
    assert NOTICE in page and "<title>Real-world scenario set" in page and NAME not in page
    for name in ("report.xlsx", "scenarios.xlsx"):
        assert all(any(NOTICE in text for text in sheet) for sheet in texts_in(run.folder / name))
    for feed in FEEDS:
        assert NOTICE in (run.folder / "feeds" / feed / "notes.txt").read_text()
        assert run.findings[f"read_back_{feed}"].verdict == "pass"


def test_a_narrative_is_in_the_run_and_in_each_feed(run):
    def rows(*parts):
        return list(csv.DictReader(run.folder.joinpath(*parts).read_text("utf-8").splitlines()))

    stored, fed = rows("narratives.csv")[3], rows("feeds", "csv", "narrative_low_script.csv")[3]
    found = float(stored["zc_10"]), float(fed["zc_10"]), run.narratives[NAME]["zc_10"][0, 3]
    assert found == pytest.approx([1.005**-10] * 3, rel=1e-5)
    assert stored["narrative"] == f"'{NAME}"
    assert all(list(run.folder.glob(f"feeds/{feed}/narrative_low_script*")) for feed in FEEDS)


@pytest.mark.parametrize(
    "words",
    [
        "pack book", "price trades.csv --input book", "explain run run", "uncertainty run",
        "sensitivities run", "export run --feed audit", "run book --liability mine.py:value",
        "run book --set world=risk-neutral --set parameters_from=run",
    ],
)  # fmt: skip
def test_a_command_that_values_refuses_it(made, command, monkeypatch, words):
    monkeypatch.chdir(made[0])
    write_csv(
        made[0] / "trades.csv",
        [
            ["trade", "type", "expiry", "tenor", "strike_pct", "side"],
            ["a", "swaption", 1, 5, 2, "payer"],
        ],
    )
    (made[0] / "mine.py").write_text("def value(batch):\n    return batch.deflator[:, 1]\n")
    status, printed = command(*words.split())
    assert status == 2 and "real-world" in printed, printed


def test_it_reproduces_and_is_exported_with_more_bonds(run, tmp_path):
    assert esg.reproduce(run).identical
    done = esg.export(run, "csv", tmp_path / "out", {"feed.csv.terms": "10,45"})
    assert NOTICE in done.cautions and (done.folder / "narrative_low_script.csv").exists()
    assert "REAL-WORLD" in esg.compare(run, run).summary["World"]


def test_its_feed_is_tested_against_the_views_or_fails_as_a_valuation_set(made, run, tmp_path):
    (copy := tmp_path / "set.fac").write_bytes(
        (run.folder / "feeds/prophet/scenarios.fac").read_bytes()
    )
    real, neutral = (
        esg.validate(copy, made[0] / "book", tmp_path / world, {"world": world}).findings
        for world in ("real-world", "risk-neutral")
    )
    assert [real[test].verdict for test in ("views", "one_step", "coverage")] == ["pass"] * 3
    assert neutral.verdict == "fail" and "real-world set" in neutral["coverage"].summary
    assert esg.validate(run.folder, out=tmp_path / "again").verdict == "pass"


@pytest.mark.parametrize("dates", ["yearly", "2,5"])
def test_a_feed_on_fewer_dates_is_not_failed_for_that(dates, tmp_path):
    settings = REAL | {"scenarios": 400, "horizon": 5, "steps_per_year": 4, "feeds": "csv"}
    tables = books.book(("rate_10y", 5, 4), EQUITY, ("BBB_premium", 5, 0.4))
    run = esg.run(tables, tmp_path / "run", settings | {"feed.csv.dates": dates})
    found = esg.validate(run.folder, out=tmp_path / "out", feed="csv").findings
    assert found.verdict == "warn"
    assert bool(found["one_step"].points) == bool(found["views"].points) == (dates == "yearly")


def test_given_parameters_take_a_stated_volatility_or_say_that_they_cannot(tmp_path):
    tables = rates_only() | books.views(("rate_10y", 1, None, 0.4))
    for model in ("lmm", "hull-white"):
        esg.calibrate(tables, tmp_path / model, {"model": model})
    batch = books.simulated(tables, parameters_from=tmp_path / "lmm", horizon=1)
    assert batch["spot_10"][:, 1].std() == pytest.approx(0.004, rel=0.006)
    with pytest.raises(esg.InputError, match="use start_from"):
        books.simulated(tables, parameters_from=tmp_path / "hull-white")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "settings"),
    [(True, {"asset_terms": "1,5"}), (False, {"model": "sv-lmm", "scenarios": 64})],
)
def test_it_reproduces_on_a_machine_that_rounds_otherwise(group, settings, tmp_path, monkeypatch):
    book = esg.init(tmp_path / "book", group=group, real_world=True)
    esg.run(book, tmp_path / "run", settings | {"feeds": "none"})
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    done = run_esg(tmp_path, "reproduce", "run")
    assert done.returncode == 0, done.stdout


def test_a_model_in_another_measure_is_refused():
    with pytest.raises(esg.InputError, match="world=real-world needs one in the spot measure"):
        books.generator(None, REAL | {"model": "parametric-mfm", "assets": "none"})


def test_estimated_views_are_a_table_that_a_book_takes(tmp_path):
    write_csv(tmp_path / "past.csv", invented_history(1)["history"])
    done = run_esg(tmp_path, "views", "past.csv")
    assert done.returncode == 0 and "equity, year 20: mean" in done.stdout, done.stderr
    table = list(csv.reader((tmp_path / "esg-views/views.csv").read_text().splitlines()))
    (stated,) = (float(row[2]) / 100 for row in table if row[0] == "equity")
    batch = books.simulated(books.book() | {"views": table}, assets="equity")
    assert books.premium(batch, "equity_total_return", 1) == pytest.approx(stated, abs=1e-3)
