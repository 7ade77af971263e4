"""`esg nest` and `esg proxy`, as a user runs them."""

import json
import shutil
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import esg
from esg.workflow.steps import nest_folder
from tests.helpers import run_esg, write_csv
from tests.nested.books import SMALL, put, put_value, ranges, with_equity
from tests.workflow.test_cluster import cluster, wait_until  # noqa: F401  (a fixture)
from validation.nested.observing import Observer

SETTINGS = SMALL | {"horizon": 10, "nest.outer": 1000, "scenarios": 500, "batch_size": 250}
LONG = SETTINGS | {"nest.outer": 8000, "batch_size": 100}


def write_book(folder):
    tables = with_equity() | ranges(rates_level_bp=(-250, 250), equity_level_pct=(-55, 70))
    tables["settings"] = [["setting", "value"], *tables["settings"].items()]
    folder.mkdir()
    for name, rows in tables.items():
        write_csv(folder / f"{name}.csv", rows)
    return folder


def flags(settings):
    return [part for name, value in settings.items() for part in ("--set", f"{name}={value}")]


def cube_hash(folder):
    return esg.load(folder).manifest.files["scenarios.parquet"]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """With a book, its nested set, and the values of a put on that."""
    folder = tmp_path_factory.mktemp("nested")
    done = run_esg(
        folder, "nest", write_book(folder / "book"), "--out", "nest", feeds="csv", **SETTINGS
    )
    assert done.returncode == 0 and "1,000 to fit and 3 to validate, with 3,500 sc" in done.stdout
    cube = pd.read_parquet(folder / "nest" / "scenarios.parquet").query("time == 10")
    cube["value"] = cube.deflator * np.maximum(1.2 - cube.equity_total_return, 0)
    cube.groupby("outer").value.mean().to_csv(folder / "alm.csv")
    return folder


def test_the_files_agree_with_each_other(home):
    outer, inner = (pd.read_csv(home / "nest" / f"{name}.csv") for name in ("outer", "inner"))
    cube = pd.read_parquet(home / "nest" / "scenarios.parquet")
    assert list(outer) == ["outer", "rates_level_bp", "equity_level_pct"]
    assert outer.outer.tolist() == [*range(1, 1004)] and outer.iloc[1000].tolist() == [1001, 0, 0]
    assert list(cube)[:4] == ["outer", "scenario", "time", "deflator"]
    start = cube[cube.time == 0].merge(outer)
    assert start[["scenario", "outer"]].equals(inner)
    assert start.groupby("outer").size().tolist() == [2] * 1000 + [500] * 3
    assert start.zc_7.to_numpy() == pytest.approx(
        (1.02 + start.rates_level_bp / 1e4) ** -7, rel=1e-13
    )
    assert start.equity_price.to_numpy() == pytest.approx(1 + start.equity_level_pct / 100)
    feed = pd.read_csv(home / "nest" / "feeds" / "csv" / "scenarios.csv")
    assert np.allclose(feed, cube[list(feed)], rtol=1e-6, atol=0)
    assert "not for a valuation" in (home / "nest" / "feeds" / "csv" / "notes.txt").read_text()
    manifest = json.loads((home / "nest" / "manifest.json").read_text())
    assert (manifest["kind"], manifest["verdict"]) == ("nest", "pass") and manifest[
        "format_version"
    ] > 1
    assert not list(home.glob(".*"))


def test_an_alm_model_s_values_give_the_proxy_of_one_call(home, tmp_path):
    done = run_esg(tmp_path, "proxy", home / "nest", "--values", home / "alm.csv")
    direct = esg.proxy(home / "book", tmp_path / "direct", SETTINGS, liability=put)
    stored = esg.proxy(home / "nest", tmp_path / "stored", liability=put)
    assert done.returncode == 0 and f"The 99.5% loss is {direct.loss:.4g}" in done.stdout
    assert "a loss is a rise" in done.stdout and "Held at today's" in done.stdout
    assert stored.loss == pytest.approx(direct.loss, rel=1e-9)
    assert direct(rates_level_bp=-100) == pytest.approx(put_value(-100, 1, 0, 1), rel=0.02)


def test_own_funds_lose_when_they_fall_and_need_no_cube(home, tmp_path):
    nest = shutil.copytree(
        home / "nest", tmp_path / "nest", ignore=shutil.ignore_patterns("*.parquet")
    )
    values = pd.read_csv(home / "alm.csv")
    owed = esg.proxy(nest, tmp_path / "owed", values=values)
    funds = esg.proxy(
        nest, tmp_path / "funds", values=values.assign(value=5 - values.value), own_funds=True
    )
    assert funds.loss == pytest.approx(owed.loss) and funds.today == pytest.approx(5 - owed.today)


def test_values_of_the_wrong_points_fail(home, command):
    values = pd.read_csv(home / "alm.csv")
    values.assign(value=np.roll(values.value, 1)).to_csv("shifted.csv", index=False)
    status, printed = command("proxy", home / "nest", "--values", "shifted.csv")
    assert status == 1 and "check that each value is its point's" in printed
    values[:1000].to_csv("short.csv", index=False)
    status, printed = command("proxy", home / "nest", "--values", "short.csv")
    assert status == 2 and "outer point 1001 has no value" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("validate", "nest"), "it is a nested set"),
        (("validate", "nest/feeds/csv"), "it is a nested set"),
        (("validate", "nest/scenarios.parquet", "--input", "book"), "it is a nested set"),
        (("sensitivities", "nest"), "it is a nested set"),
        (("export", "nest", "--feed", "audit"), "audit cannot hold"),
        (("proxy", "book", "--values", "alm.csv"), "give its folder"),
        (("proxy", "nest", "--set", "nest.outer=5"), "keeps its own"),
        (("proxy", "nest", "--own-funds"), "give --values or --liability"),
        (("proxy", "nest", "--out", "nest/proxy"), "it is inside"),
        (("nest", "book", "--out", "nest"), "add --overwrite"),
    ],
)
def test_a_nested_set_is_not_taken_for_something_else(home, command, arguments, message):
    status, printed = command(
        arguments[0],
        *(
            home / a if a.startswith(("nest/", "book", "alm")) or a == "nest" else a
            for a in arguments[1:]
        ),
    )
    assert status == 2 and message in printed


def test_it_is_kept_reproduced_reported_and_exported(home, tmp_path):
    nest = esg.nest(home / "book", home / "nest", SETTINGS | {"feeds": "csv"})
    assert nest.kept and nest.outer.equals(pd.read_csv(home / "nest" / "outer.csv"))
    assert len(nest.inner) == len(nest.owners) == 3500
    assert esg.reproduce(nest).identical and "scenarios" in esg.reproduce(nest).differences
    assert esg.report(nest) == home / "nest" / "report.html"
    again = esg.export(home / "nest", "csv", tmp_path / "csv").folder / "scenarios.csv"
    assert again.read_bytes() == (home / "nest" / "feeds" / "csv" / "scenarios.csv").read_bytes()


def test_every_layout_reads_back(tmp_path):
    settings = SMALL | {
        "nest.outer": 40,
        "feeds": "excel,csv,prophet,moodys,simbel",
        "model": "hull-white",
    }
    found = esg.nest(None, tmp_path / "nest", settings).findings
    assert [one.verdict for one in found if one.test.startswith("read_back")] == ["pass"] * 5


class Stopped(Exception):
    pass


@pytest.mark.parametrize(
    ("stop_at", "damage", "first_made"),
    [(6, None, 5), (6, "cut", 2), (6, "edited", 2), (6, "record", 3), (0, None, 0), (14, None, 13)],
)
def test_a_stopped_set_resumes(home, tmp_path, monkeypatch, stop_at, damage, first_made):
    """At 14, every piece is there. A crash of the machine may also have damaged some."""
    made, sound, out = [], Observer.piece, tmp_path / "nest"

    def piece(self, number):
        if number >= stop_at:
            raise Stopped
        made.append(number)
        return sound(self, number)

    monkeypatch.setattr(Observer, "piece", piece)
    with monkeypatch.context() as patch, pytest.raises(Stopped):
        patch.setattr(nest_folder, "write_feeds", Mock(side_effect=Stopped))
        esg.nest(home / "book", out, SETTINGS)
    assert not out.exists()
    file = tmp_path / ".nest.unfinished" / ("4.npz" if damage == "record" else "scenarios.partial")
    if damage:
        content = file.read_bytes()
        at = len(content) * 7 // 12
        file.write_bytes(content[:at] + (b"x" * 9 + content[at + 9 :]) * (damage == "edited"))
    stop_at, made[:] = np.inf, []
    nest = esg.nest(home / "book", out, SETTINGS)
    assert sorted(made) == [*range(first_made, 14)] and not list(tmp_path.glob(".*"))
    assert cube_hash(out) == cube_hash(home / "nest")
    assert (
        nest.findings["martingales"].figures
        == esg.load(home / "nest").findings["martingales"].figures
    )


def test_small_pieces_give_the_same_set(home, tmp_path, monkeypatch):
    monkeypatch.setattr("esg.simulation.economy._BONDS_IN_A_PIECE", 1)
    nest, whole = esg.nest(home / "book", tmp_path / "nest", SETTINGS), esg.load(home / "nest")
    ours, theirs = (pd.read_parquet(one.folder / "scenarios.parquet") for one in (nest, whole))
    assert np.allclose(ours, theirs, rtol=1e-12, atol=0)
    assert nest.findings["martingales"].figures == pytest.approx(
        whole.findings["martingales"].figures
    )


def test_pieces_of_other_inputs_are_not_used(home, tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(nest_folder, "write_feeds", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            esg.nest(home / "book", tmp_path / "nest", SETTINGS | {"model.volatility_bp": 90})
    monkeypatch.setenv("ESG_THREADS", "1")
    assert cube_hash(esg.nest(home / "book", tmp_path / "nest", SETTINGS).folder) == cube_hash(
        home / "nest"
    )
    assert "had other inputs" in capsys.readouterr().err


@pytest.mark.slow
def test_a_killed_set_resumes_on_a_cluster(cluster, tmp_path):  # noqa: F811
    book, parts = write_book(tmp_path / "book"), tmp_path / ".far.unfinished"
    killed = cluster.start("esg", "nest", book, "--out", "far", *flags(LONG))
    wait_until((parts / "5.npz").exists, killed)
    killed.kill()
    killed.wait()
    workers = cluster.worker(), cluster.worker()
    done, command = len(list(parts.glob("*.npz"))), cluster.esg("nest", book, *flags(LONG))
    wait_until(lambda: len(list(parts.glob("*.npz"))) > done + 4, command)
    workers[0].kill()
    assert command.wait(600) == 0 and "Resuming: " in command.printed()
    assert cube_hash(tmp_path / "far") == cube_hash(esg.nest(book, tmp_path / "near", LONG).folder)
    assert not parts.exists()
    settings = {"liability": lambda batch: batch.deflator[:, 10], "settings": SETTINGS}
    far = esg.proxy(book, tmp_path / "far-proxy", scheduler=cluster.address, **settings)
    assert far.loss == esg.proxy(book, tmp_path / "near-proxy", **settings).loss
