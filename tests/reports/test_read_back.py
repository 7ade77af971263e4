"""A run tests each feed that it writes, and no feed changes its scenarios."""

import numpy as np
import pytest

import esg
from esg.scenarios.store import ScenarioSet, cube_writer
from esg.workflow.steps import reading_back
from esg.workflow.steps.simulating import feed_context, generator_of, refuse_moved_scenarios
from reports.feeds import long_text
from reports.feeds.selection import Selection
from tests.helpers import prepared, rates_only, run_esg
from tests.reports.conftest import ALM_FEEDS

TINY = {"model": "hull-white", "scenarios": 32, "horizon": 2, "zc_terms": "1,2"}


def read_back(tmp_path, feed, **settings):
    run = esg.run(rates_only(), tmp_path / "run", TINY | {"feeds": feed} | settings)
    return run.findings[f"read_back_{feed}"]


@pytest.mark.parametrize("feed", ALM_FEEDS)
def test_a_run_reads_back_each_feed(fed_run, feed):
    finding = fed_run.findings[f"read_back_{feed}"]
    assert finding.verdict == "pass" and finding.points > 10


def test_one_value_off_in_its_last_digits_fails_the_run_in_any_layout(monkeypatch, tmp_path):
    def wrong(self, batches, blocks=Selection.blocks):
        for numbers, block in blocks(self, batches):
            block[0, 4, 2] *= 1 + 2e-7
            yield numbers, block

    monkeypatch.setattr(Selection, "blocks", wrong)
    monkeypatch.setattr(reading_back, "_VALUES_READ", 1)  # so that each file is cut short
    settings = {f"feed.{feed}.digits": 8 for feed in ALM_FEEDS}
    settings |= {"feeds": ",".join([*ALM_FEEDS, "audit"]), "assets": "equity,property,inflation"}
    run = esg.run(None, tmp_path / "run", TINY | settings)
    assert run.failed
    for feed in ALM_FEEDS:
        finding = run.findings[f"read_back_{feed}"]
        assert finding.verdict == "fail" and "scenario 5 at time 2" in finding.summary
    assert "the first 16 of its 32 scenarios" in run.findings["read_back_audit"].summary


@pytest.mark.parametrize(
    ("damage", "verdict", "message"),
    [
        (lambda lines: lines[:-3], "fail", "scenarios or its dates"),
        (lambda lines: lines + [f"33{one[2:]}" for one in lines[-3:]], "fail", "scenarios or its"),
        (lambda lines: lines[:-1], "fail", "scenario 32 at time 2 is missing"),
        (lambda lines: [lines[0].replace("zc_2", "x"), *lines[1:]], "warn", "read as zc_2"),
    ],
)
def test_a_feed_that_lacks_something_does_not_pass(monkeypatch, tmp_path, damage, verdict, message):
    def damaged(path, *arguments, write=long_text.write_long):
        write(path, *arguments)
        path.write_text("".join(damage(path.read_text().splitlines(keepends=True))))

    monkeypatch.setattr(long_text, "write_long", damaged)
    finding = read_back(tmp_path, "csv")
    assert finding.verdict == verdict and message in finding.summary


def test_a_set_with_fewer_scenarios_than_simbel_lists_files_is_read_back(tmp_path):
    settings = {"scenarios": 2, "feeds": "simbel", "assets": "equity,property,inflation"}
    run = esg.run(None, tmp_path / "run", TINY | settings)
    assert run.findings["read_back_simbel"].verdict == "pass"


@pytest.mark.parametrize(
    ("factor", "file", "verdict"),
    [(1, "own.parquet", "pass"), (1.01, "own.parquet", "warn"), (1, 0, "warn"), (1, "", "not run")],
    ids=["right", "wrong", "its reader raises", "no reader"],
)
def test_a_plugin_is_read_back_if_it_has_a_reader(monkeypatch, tmp_path, factor, file, verdict):
    class Writes(esg.Feed):
        def write(self, source, context, options, folder):
            with cube_writer(folder / "own.parquet", ["deflator", "zc_1"]) as writer:
                for batch in source.batches():
                    batch.bonds[:] *= factor
                    writer.write(batch)

    class Reads(Writes):
        def read(self, path, options):
            return ScenarioSet(path / file)

    monkeypatch.setitem(esg.FEEDS._registered, "own", Writes() if file == "" else Reads())
    assert read_back(tmp_path, "own").verdict == verdict


@pytest.mark.slow
def test_a_feed_that_would_move_the_numeraire_is_refused_and_the_cure_works(tmp_path):
    settings = TINY | {"model": "parametric-mfm", "model.structure": "flat"}
    fed = settings | {"feeds": "csv", "feed.csv.terms": "6m,5"}
    done = run_esg(tmp_path, "run", **fed | {"assets": "none"})
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "would change every scenario; add 5 to zc_terms" in done.stderr
    alone, with_feed = (
        esg.run(rates_only(), tmp_path / name, own | {"zc_terms": "1,2,5"}).scenarios
        for name, own in (("alone", settings | {"feeds": "none"}), ("fed", fed))
    )
    for column in alone.columns:
        np.testing.assert_array_equal(with_feed[column], alone[column])


@pytest.mark.slow
@pytest.mark.parametrize("model", esg.MODELS.names())
@pytest.mark.sample(5)
def test_under_no_model_does_a_feed_change_the_scenarios(model):
    def scenarios(**settings):
        calibrated = prepared(settings=TINY | {"model": model} | settings)
        generator = generator_of(calibrated, feed_context(calibrated))
        refuse_moved_scenarios(calibrated, generator)
        return generator.batch(0).columns()

    fed = {"feeds": "csv", "feed.csv.terms": "1m,6m,36"}
    if model in ("markov-functional", "parametric-mfm"):  # they are fitted out to the last bond
        with pytest.raises(esg.InputError, match="add 36 to zc_terms"):
            scenarios(**fed)
        fed["zc_terms"] = "1,2,36"
    alone, with_feed = scenarios(zc_terms=fed.get("zc_terms", "1,2")), scenarios(**fed)
    for column, values in alone.items():
        np.testing.assert_allclose(with_feed[column], values, rtol=1e-14)
