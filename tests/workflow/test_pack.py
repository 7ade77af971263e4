import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import openpyxl
import pytest

import esg
from esg.workflow.commands import packs
from esg.workflow.parallel import processes
from esg.workflow.steps.job import all_cells, open_book
from esg.workflow.steps.pack_plan import plan
from esg.workflow.store.disk import locked
from esg.workflow.store.hashes import file_hashes
from esg.workflow.store.manifest import changed_files
from tests.helpers import ROOT, rates_only, run_esg, shared, write_csv

TINY = {"scenarios": 128, "horizon": 6, "feeds": "none", "model": "hull-white"}
STANDARD = ["base", "rates_up", "rates_down"]


def with_sets(*rows):
    return rates_only() | {"sets": list(rows)}


def planned(tables, settings=None):
    book = open_book(tables)
    return {one.name: one for one in plan(book, all_cells(book, settings))}


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    tables = with_sets(["set", "stress.curve_bp", "seed"], ["shift", 5, None], ["other", None, 3])
    folder = tmp_path_factory.mktemp("pack") / "out"
    return tables, esg.pack(tables, folder, TINY, workers=1)


def test_a_va_doubles_the_standard_sets():
    assert list(planned(rates_only())) == STANDARD
    sets = planned(rates_only(), {"va": 20})
    curves = {name: one.job.settings.curve for name, one in sets.items()}
    assert list(sets) == STANDARD + [f"{name}_va" for name in STANDARD]
    assert (curves["rates_up"].va, curves["rates_up"].shock) == ("none", "up")
    assert (curves["rates_down_va"].va, curves["rates_down_va"].shock) == (20, "down")


def test_an_eiopa_file_brings_its_own_va():
    file = next(shared("eiopa").glob("*2025123*Term_Structures.xlsx"))
    tables = {"settings": {"curve_file": file}, "swaptions": rates_only()["swaptions"]}
    assert planned(tables)["base_va"].job.settings.curve.va == "published"
    assert list(planned(tables, {"va": "none"})) == STANDARD


@pytest.mark.parametrize(
    "rows",
    [
        [["set", "ufr_pct", "zc_terms"], ["mine", "3,15", "1,5"]],
        [["Name", "Setting", "Value"], ["mine", "ufr_pct", 3.15], ["mine", "zc_terms", "1,5"]],
        [["set", "settings", "note"], ["mine", "ufr_pct=3.15; zc_terms = 1,5", "why"]],
    ],
)
def test_each_layout_of_the_table_gives_the_same_set(rows):
    settings = planned(with_sets(*rows))["mine"].job.settings
    assert (settings.curve.ufr_pct, settings.simulation.zc_terms) == (3.15, (1, 5))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["../up", 1]], "sets!A2.*cannot name a folder"),
        ([["NUL", 1]], "sets!A2.*cannot name a folder"),
        ([["a", 1], ["A", 2]], "sets!A3.*twice"),
        ([["base", 1]], "sets!A2.*standard set"),
        ([["superseded", 1]], "sets!A2.*choose another"),
        ([["a", 1, 2]], "sets!C2.*no header"),
        ([["a", "#N/A"]], "sets!B2.*not available"),
    ],
)
def test_a_bad_table_is_refused_by_its_cell(rows, message):
    with pytest.raises(esg.InputError, match=message):
        planned(with_sets(["set", "seed"], *rows))


def test_a_set_of_a_pack_is_the_run_with_its_settings(packed, tmp_path):
    tables, pack = packed
    alone = esg.run(tables, tmp_path / "alone", TINY | {"shock": "up"})
    cube = "scenarios.parquet"
    assert alone.manifest.files[cube] == pack["rates_up"].manifest.files[cube]


def test_the_workbook_has_every_set_with_its_change_from_the_base(packed):
    _, pack = packed
    rows = {r[0]: r for r in openpyxl.load_workbook(pack.folder / "pack.xlsx").active.values}
    best = {
        name: run.findings["liability"].figures["best_estimate"] for name, run in pack.runs.items()
    }
    for name in list(best)[1:]:
        assert rows[name][6] == pytest.approx(1e4 * (best[name] - best["base"]))
    errors = pack.to_frame()["Error of the change from base"]
    assert errors["shift"] < errors["other"] / 5
    assert "Normal volatilities are held" in rows["Under a shock"][1]


def test_only_missing_changed_or_damaged_sets_are_redone(packed, tmp_path):
    tables, first = packed
    folder = shutil.copytree(first.folder, tmp_path / "out")
    shutil.rmtree(folder / "rates_up")
    (folder / "rates_down" / "report.xlsx").write_bytes(b"broken")
    changed = tables | {"sets": [["set", "stress.curve_bp"], ["shift", 6]]}
    second = esg.pack(changed, folder, TINY, workers=1)
    assert second.kept == ("base",)
    assert sorted(second.superseded) == ["other", "rates_down", "shift"]
    assert esg.load(folder / "superseded" / "shift.1").settings["stress.curve_bp"] == 5
    assert second["shift"].settings["stress.curve_bp"] == 6
    assert not (folder / "other").exists()


KILLED_AT_A_RENAME = """
import os, runpy, sys
name, when, replace = sys.argv.pop(1), sys.argv.pop(1), os.replace

def last(source, target):
    placing = os.path.basename(source) == f".{name}.partial"
    if not placing or when == "after":
        replace(source, target)
    if placing:
        os._exit(9)

os.replace = last
runpy.run_module("esg", run_name="__main__")
"""


@pytest.mark.slow
@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("again", [(), ("--overwrite",)])
def test_killed_as_it_places_a_set_it_leaves_no_stray_run_among_the_sets(when, again, tmp_path):
    released = ROOT / "tests" / "fixtures" / "format-1"
    arguments = ["pack", released / "small-book", "--out", tmp_path / "out", "--workers", "1"]
    if again:
        assert run_esg(tmp_path, *arguments).returncode == 0
    killed = [sys.executable, "-c", KILLED_AT_A_RENAME, "rates_up", when, *arguments, *again]
    assert subprocess.run(killed, cwd=ROOT, capture_output=True).returncode == 9
    done = run_esg(tmp_path, *arguments)
    found = {path.name for path in (tmp_path / "out").iterdir()} - {"superseded"}
    assert found == {*STANDARD, "with_csv", "pack.html", "pack.json", "pack.xlsx"}
    assert done.returncode == 0 and done.stdout.count("up to date") == (4 if again else 2)
    left = [path.name for path in tmp_path.glob("out/superseded/rates_up*")]
    assert left == (["rates_up.new" if when == "before" else "rates_up.old"] if again else [])


def test_a_worker_that_takes_over_a_whole_set_puts_it_in_place(packed, tmp_path):
    tables, first = packed
    folder = shutil.copytree(first.folder, tmp_path / "out")
    (folder / "rates_up").rename(folder / ".rates_up.partial")
    packs._run_set(planned(tables, TINY)["rates_up"].job, folder / "rates_up", False, ())
    assert file_hashes(folder) == file_hashes(first.folder)


def test_overwrite_redoes_every_set_and_leaves_no_outdated_one_in_place(packed, tmp_path):
    tables, first = packed
    folder = shutil.copytree(first.folder, tmp_path / "out")
    broken = tables | {"sets": [["set", "stress.rate_vol_bp"], ["shift", -150]]}
    second = esg.pack(broken, folder, TINY, workers=1, overwrite=True)
    assert not second.kept and list(second.errors) == ["shift"]
    assert sorted(path.name for path in folder.iterdir() if path.is_dir()) == sorted(
        [*STANDARD, "superseded"]
    )


def test_one_bad_set_loses_no_other(command, book, tmp_path):
    rows = [["set", "settings"], ["typo", "sed=2"], ["black", "shock=down; stress.hold=black_vol"]]
    write_csv(book / "sets.csv", [*rows, ["low", "stress.rate_vol_bp=-150"]])
    status, printed = command("pack", book, "--workers", 1, assets="none", **TINY)
    assert status == 2
    assert "sets.csv!B2" in printed and "stress.rate_vol_bp" in printed
    index = json.loads((tmp_path / "esg-pack" / "pack.json").read_text())
    assert not index["complete"] and index["sets"]["low"]["status"] == "error"
    assert all(esg.load(tmp_path / "esg-pack" / name).verdict != "fail" for name in STANDARD)


def test_a_folder_that_is_not_this_closings_pack_stays(packed, tmp_path):
    tables, pack = packed
    (tmp_path / "mine.txt").write_text("mine")
    with pytest.raises(esg.InputError, match="not a pack"):
        esg.pack(tables, tmp_path, TINY)
    with pytest.raises(esg.InputError, match="pack of 2025-12-31; pass overwrite=True"):
        esg.pack(tables, pack.folder, TINY | {"valuation_date": "2026-03-31"})
    with locked(pack.folder), pytest.raises(esg.InputError, match="another run is writing"):
        esg.pack(tables, pack.folder, TINY)
    assert (pack.folder / "pack.xlsx").exists()


def test_a_process_that_dies_takes_no_other_task_with_it():
    tasks = [partial(pow, 2, 3), partial(os._exit, 1), partial(pow, 3, 2), partial(int, "x")]
    found = dict(processes.as_finished(tasks, 2))
    assert (found[0], found[2]) == (8, 9)
    assert isinstance(found[1], RuntimeError) and isinstance(found[3], ValueError)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "closing.py"
    script.write_text(
        "from functools import partial\nfrom esg.workflow.parallel.processes import as_finished\n"
        "print(sorted(as_finished([partial(pow, 2, n) for n in (1, 2)], 2)))"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[(0, 2), (1, 4)]"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "pack"])
def test_killed_at_any_moment_it_leaves_nothing_half_done_and_completes(name, book, tmp_path):
    def start(out):
        arguments = [sys.executable, "-m", "esg", name, book, "--out", out, "--set", "horizon=15"]
        arguments += ["--set", "sampling=sobol", "--set", "assets=equity"]
        return subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def cubes(out):
        manifests = sorted(out.rglob("manifest.json"))
        runs = [esg.load(m) for m in manifests if not m.parent.name.startswith(".")]
        assert not any(changed_files(run.folder, run.manifest) for run in runs)
        return [run.manifest.files["scenarios.parquet"] for run in runs]

    began = time.perf_counter()
    assert start(tmp_path / "whole").wait() == 0
    length = time.perf_counter() - began
    for number, share in enumerate((0.3, 0.5, 0.65, 0.8, 0.9, 0.97)):
        out = tmp_path / f"killed_{number}"
        process = start(out)
        time.sleep(share * length)
        process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
        process.wait()
        time.sleep(0.3)
        finished = cubes(out)
        if (out / "pack.xlsx").exists():
            assert len(finished) == 3
        if name == "pack" or not finished:
            assert start(out).wait() == 0
        assert cubes(out) == cubes(tmp_path / "whole")
        assert not list(out.glob(".*")) and not list(tmp_path.glob(".*partial"))


@pytest.mark.slow
def test_twenty_sets_run_and_shared_draws_cut_the_noise_of_a_small_shift(command, tmp_path):
    book = shutil.copytree(shared("market", "eur-2025-02-10"), tmp_path / "book")
    book.chmod(0o755)
    rows = [[f"base_{seed}", f"seed={seed}"] for seed in range(8)]
    rows += [[f"up_{seed}", f"seed={seed}; stress.curve_bp=5"] for seed in range(8)]
    write_csv(book / "sets.csv", [["set", "settings"], *rows, ["hw", "model=hull-white"]])
    status, printed = command("pack", book, feeds="none", asset_terms="1,10")
    assert status == 0 and "Sets: 20 of 20" in printed

    def best(name):
        runs = [esg.load(tmp_path / "esg-pack" / f"{name}_{seed}") for seed in range(8)]
        return np.array([run.findings["liability"].figures["best_estimate"] for run in runs])

    base, up = best("base"), best("up")
    independent = np.sqrt(base.var(ddof=1) + up.var(ddof=1))
    print(f"paired {np.std(up - base, ddof=1):.2e}, independent {independent:.2e}")
    assert np.std(up - base, ddof=1) < independent / 5
