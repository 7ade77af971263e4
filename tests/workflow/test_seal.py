"""An approved run stays what was approved."""

import json
import shutil
from pathlib import Path

import pytest

import esg
from esg.workflow.store.hashes import file_hashes
from tests.helpers import ROOT, run_esg, write_csv

RELEASED = ROOT / "tests" / "fixtures" / "format-1"
BOOK, CUBE, MANIFEST = RELEASED / "small-book", "scenarios.parquet", "manifest.json"
RUN = "pack/with_csv"
READERS = {
    "parameters_from": ("run", BOOK, "--set", f"parameters_from={RUN}"),
    "start_from": ("calibrate", BOOK, "--set", f"start_from={RUN}"),
    "check": ("check", BOOK, "--set", f"parameters_from={RUN}/{MANIFEST}"),
    "price": ("price", "trades.csv", "--input", BOOK, "--set", f"parameters_from={RUN}"),
    "export": ("export", RUN, "--feed", "csv"),
    "validate": ("validate", RUN),
    "validate a feed": ("validate", f"{RUN}/feeds/csv/scenarios.csv"),
    "validate with a book": ("validate", RUN, "--input", BOOK),
    "compare": ("compare", "pack/base", RUN),
    "pack": ("pack", BOOK, "--out", "pack"),
}


def in_the_manifest(change):
    def edit(run):
        content = json.loads((run / MANIFEST).read_bytes())
        (run / MANIFEST).write_text(json.dumps(content | change(content)), encoding="utf-8")
        return MANIFEST

    return edit


def in_the_cube(change):
    def edit(run):
        (run / CUBE).write_bytes(change((run / CUBE).read_bytes()))
        return CUBE

    return edit


EDITS = {
    "parameter": in_the_manifest(
        lambda run: {"parameters": {name: 1.1 * v for name, v in run["parameters"].items()}}
    ),
    "verdict": in_the_manifest(
        lambda run: {"verdict": "warn" if run["verdict"] == "pass" else "pass"}
    ),
    "date": in_the_manifest(lambda run: {"valuation_date": "2026-03-31"}),
    "zeroed cube": in_the_cube(lambda cube: cube[:4096] + bytes(4096) + cube[8192:]),
    "truncated cube": in_the_cube(lambda cube: cube[: len(cube) // 2]),
}


@pytest.fixture
def run(tmp_path):
    """A set of a released pack."""
    trades = [["trade", "kind", "maturity"], ["a", "bond", 5]]
    write_csv(tmp_path / "trades.csv", trades)
    return shutil.copytree(RELEASED / "pack", tmp_path / "pack") / "with_csv"


@pytest.mark.parametrize("edit", EDITS)
def test_all_that_reads_a_changed_run_refuses_it_by_name_and_writes_nothing(edit, run, command):
    before = esg.load(run)
    name, files = EDITS[edit](run), file_hashes(Path())
    message = f"{Path(RUN, name)}: it was changed after the run"
    for reader, arguments in READERS.items():
        status, printed = command(*arguments)
        assert (status, message in printed) == (2, True), reader
    for read in (esg.load, lambda _: esg.export(before, "csv"), lambda _: esg.compare(before, run)):
        with pytest.raises(esg.InputError, match=f"{name}: it was changed"):
            read(run)
    assert file_hashes(Path()) == files
    assert esg.reproduce(run).files == {name: "edited"}


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
def test_each_command_refuses_in_a_process_of_its_own(reader, run, tmp_path):
    name = list(EDITS.values())[list(READERS).index(reader) % len(EDITS)](run)
    done = run_esg(tmp_path, *READERS[reader])
    assert done.returncode == 2 and f"{name}: it was changed" in done.stderr
    assert "Traceback" not in done.stderr


def test_notes_a_saved_report_and_a_deleted_feed_lock_no_one_out(run, command):
    (run / "notes.txt").write_text("Approved.")
    (run / "report.xlsx").write_bytes(b"saved again")
    shutil.rmtree(run / "feeds")
    content = json.loads((run / MANIFEST).read_bytes())
    (run / MANIFEST).write_text(json.dumps(content, indent=4), "utf-8-sig", newline="\r\n")
    assert esg.load(run).scenarios["deflator"].shape == (32, 4)
    for reader in ("parameters_from", "price", "export", "validate", "compare"):
        assert command(*READERS[reader])[0] == 0, reader
    status, printed = command(*READERS["pack"])
    assert status == 0 and "report.xlsx is edited, so its set is redone" in printed
    assert Path("pack/superseded/with_csv.1/notes.txt").read_text() == "Approved."


def test_a_run_without_its_cube_still_gives_its_parameters(run, command):
    (run / CUBE).unlink()
    assert command(*READERS["parameters_from"])[0] == 0
    status, printed = command(*READERS["export"])
    assert (status, f"its {CUBE} is gone" in printed) == (2, True)


def test_a_changed_set_is_redone_when_asked_and_kept_aside(run, command):
    EDITS["verdict"](run)
    edited = file_hashes(run)
    assert command(*READERS["pack"], "--overwrite", "--workers", 1)[0] == 0
    assert file_hashes(Path("pack/superseded/with_csv.1")) == edited
    assert esg.reproduce(run).identical


def test_an_open_run_never_gives_the_scenarios_of_one_that_replaced_it(run):
    opened = esg.load(run)
    assert len(opened.scenarios) == 32
    esg.run(BOOK, run, {"seed": 1}, overwrite=True)
    with pytest.raises(esg.InputError, match="it was changed"):
        opened.scenarios["deflator"]


def test_changed_or_lost_draws_are_refused(tmp_path):
    rows = [[i + 1, j + 1, (-1) ** (i + j)] for i in range(32) for j in range(3)]
    draws = write_csv(tmp_path / "z.csv", [["scenario", "step", "factor_1"], *rows])
    run = esg.run(BOOK, tmp_path / "run", {"draws_file": draws}).folder
    (run / "draws.npy").write_bytes(b"other")
    with pytest.raises(esg.InputError, match=r"draws\.npy: it was changed"):
        esg.load(run)
    (run / "draws.npy").unlink()
    with pytest.raises(esg.InputError, match=r"its draws\.npy is gone"):
        esg.export(run, "csv", tmp_path / "feed")


@pytest.mark.parametrize("read", [len, lambda cube: cube["deflator"], esg.ScenarioSet.to_frame])
def test_a_truncated_cube_read_without_its_run_gets_a_message(run, read):
    EDITS["truncated cube"](run)
    with pytest.raises(esg.InputError, match=f"{CUBE}: it cannot be read"):
        read(esg.ScenarioSet(run / CUBE))
