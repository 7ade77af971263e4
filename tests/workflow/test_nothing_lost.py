"""Inputs, earlier output, new output and a user's own files, whatever the disk does."""

import errno
import os
import re
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

import esg
from esg.workflow.store import disk
from esg.workflow.store.hashes import file_hashes
from tests.helpers import ROOT, run_esg, write_csv

RELEASED = ROOT / "tests" / "fixtures" / "format-1"
BOOK, RUN = RELEASED / "small-book", RELEASED / "pack" / "with_csv"
OVER = ("--out", "out", "--overwrite")
# Each command, and an earlier output of it.
WRITERS = {
    "run": (("run", BOOK, *OVER, "--set", "seed=1"), RUN),
    "export": (("export", RUN, "--feed", "csv", *OVER), RELEASED / "export"),
    "validate": (("validate", RUN, *OVER), RELEASED / "validation"),
    "pack": (("pack", BOOK, *OVER, "--workers", 1), RELEASED / "pack"),
}


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(RUN, tmp_path / "out")


def hidden(folder):
    return [path.name for path in folder.rglob(".*")]


def link(path, target):
    try:
        path.symlink_to(target)
    except OSError:
        pytest.skip("this account cannot make links")
    if not path.is_symlink():
        pytest.skip("this system makes no links")


def test_a_curve_is_not_written_over_its_own_table(tmp_path):
    book = shutil.copytree(BOOK, tmp_path / "book")
    table = "maturity,zero_rate,discount_factor\n1,0.02,0.9803921568627451\n"
    (book / "curve.csv").write_text(table)
    done = run_esg(tmp_path, "curve", "book", "--out", "book/curve.csv")
    assert done.returncode == 2 and "curve.csv: it is an input" in done.stderr
    assert (book / "curve.csv").read_text() == table


@pytest.mark.parametrize(
    "arguments",
    [
        ("curve", BOOK, "--set", "curve_file=curve.csv", "--out", "out/../curve.csv"),
        ("price", "trades.csv", "--input", BOOK, "--out", "trades.csv"),
        ("run", BOOK, "--set", "parameters_from=out", *OVER),
        ("calibrate", BOOK, "--set", "start_from=out/manifest.json", *OVER),
        ("pack", BOOK, "--set", "parameters_from=pack/base", "--out", "pack"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_no_command_replaces_what_it_reads(arguments, command, out):
    shutil.copytree(RELEASED / "pack", "pack")
    assert command("curve", BOOK, "--out", "curve.csv")[0] == 0
    write_csv(Path("trades.csv"), [["trade", "kind", "method", "value", "standard_error"]])
    before = file_hashes(Path())
    status, printed = command(*arguments)
    assert (status, "it is an input" in printed, "Calibrating" in printed) == (2, True, False)
    assert file_hashes(Path()) == before


def test_a_book_whose_name_the_run_needs_stays_where_it_is(command, out):
    book = shutil.copy(RELEASED / "book.xlsx", out / "scenarios.xlsx")
    before, small = file_hashes(out), {"scenarios": 32, "horizon": 2, "assets": "none"}
    status, printed = command("run", book, *OVER, **small, model="hull-white", feeds="excel")
    assert (status, "it is an input" in printed, "out.new" in printed) == (2, True, True)
    assert file_hashes(out) == before and len(esg.load("out.new").scenarios) == 32


def test_overwrite_keeps_a_users_files_and_empty_folders(out, tmp_path):
    (out / "to do" / "later").mkdir(parents=True)
    mine = ["scenarios.xlsx", "scenarios.yours.xlsx", "feeds/csv/mine.txt", "signed.pdf"]
    for name in mine:
        (out / name).write_text(name)
    (out / "signed.pdf").chmod(0o444)
    done = run_esg(tmp_path, "run", BOOK, *OVER, feeds="excel")
    assert done.returncode == 0 and "scenarios.yours2.xlsx" in done.stderr
    assert [(out / name).read_text() for name in ["scenarios.yours2.xlsx", *mine[1:]]] == mine
    assert (out / "to do" / "later").is_dir() and not (out / "feeds/csv/scenarios.csv").exists()
    assert not esg.reproduce(out).files and not hidden(tmp_path)


def test_overwrite_keeps_links_and_leaves_alone_what_they_lead_to(command, out, tmp_path):
    elsewhere = (out / "feeds").rename(tmp_path / "elsewhere")
    links = {"feeds": elsewhere, "folder": Path("../elsewhere"), "broken": Path("nowhere")}
    for name, target in links.items():
        link(out / name, target)
    before = file_hashes(elsewhere)
    assert command("run", BOOK, *OVER)[0] == 0
    links["feeds.yours"] = links.pop(
        "feeds"
    )  # or the earlier run's feeds would pass for this one's
    assert {p.name: p.readlink() for p in out.iterdir() if p.is_symlink()} == links
    assert file_hashes(elsewhere) == before


@pytest.mark.parametrize("name", WRITERS)
def test_a_read_only_file_is_named_before_any_work(name, command):
    arguments, earlier = WRITERS[name]
    out = shutil.copytree(earlier, Path("out"))
    file = max(path for path in out.rglob("*.*") if path.suffix != ".json")
    file.chmod(0o444)
    before = file_hashes(out)
    status, printed = command(*arguments)
    assert status == 2 and printed.startswith(f"Error: {file}: it is read-only")
    assert file_hashes(out) == before and not hidden(Path())


def test_what_a_stopped_command_left_blocks_nothing_and_only_its_scraps_go(command, out):
    for leftover in (".out.replaced", ".out.partial"):
        Path(leftover).mkdir()
        Path(leftover, "report.xlsx").write_text(leftover)
        Path(leftover, "report.xlsx").chmod(0o444)
    status, printed = command("run", BOOK, *OVER)
    assert status == 0 and "out.old was left by an earlier command" in printed
    assert sorted(os.listdir()) == ["out", "out.old"]  # noqa: PTH208
    assert Path("out.old/report.xlsx").read_text() == ".out.replaced"


class Renames:
    """Refuses the rename of this `number`: once, every time it is tried, or with all after it."""

    def __init__(self, number, how):
        self.number, self.how, self.seen, self.refused = number, how, [], 0
        self.replace, self.made = os.replace, set()

    def __call__(self, source, target):
        if "__pycache__" in str(source):
            return self.replace(source, target)
        if not self.seen or self.seen[-1] != (source, target):
            self.seen.append((source, target))
        now = len(self.seen) - 1
        if Path(source).name.endswith(".partial"):
            self.made |= set(file_hashes(Path(source)).values())
        if {
            "once": now == self.number and not self.refused,
            "for good": now >= self.number and self.seen[self.number] == (source, target),
            "from then on": now >= self.number,
        }[self.how]:
            self.refused += 1
            raise PermissionError(errno.EACCES, "Access is denied")
        return self.replace(source, target)


@pytest.mark.parametrize("how", ["once", "for good", "from then on"])
@pytest.mark.parametrize(
    "name",
    ["export", *(pytest.param(n, marks=pytest.mark.slow) for n in ("run", "validate", "pack"))],
)
def test_no_failed_rename_loses_the_old_output_or_the_new(name, how, command, monkeypatch):
    arguments, earlier = WRITERS[name]
    arguments = [one for one in arguments if (name, one) != ("pack", "--overwrite")]
    monkeypatch.setattr(disk, "_PAUSES", (0,))
    home = Path.cwd()
    for number in count():
        (home / str(number)).mkdir()
        monkeypatch.chdir(home / str(number))
        out = shutil.copytree(earlier, Path("out"))
        if name == "pack":
            (out := out / "rates_up").joinpath("report.xlsx").write_text("so it is redone")
        (out / "notes.md").write_text("mine")
        old = set(file_hashes(out).values())
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", renames := Renames(number, how))
            status, printed = command(*arguments)
        if not renames.refused:
            break
        found, placed = (set(file_hashes(folder).values()) for folder in (Path(), out))
        assert renames.made <= found and (old <= found or (renames.made and renames.made <= placed))
        assert status == (0 if how == "once" else 2)
        places = r"(?:whole, (?:in|as)|one is in|files from) (.+?)(?:, and|\.?$)"
        assert all(Path(place).exists() for place in re.findall(places, printed, re.M))
        if how == "from then on":
            assert command(*arguments)[0] == 0
        assert how == "for good" or not hidden(Path())
        assert [path.read_text() for path in Path().rglob("notes.md")] == ["mine"]
    assert number == (7 if name == "pack" else 3)  # every rename was tried


def test_a_finished_run_that_could_not_be_renamed_outlives_the_next(command, monkeypatch):
    monkeypatch.setattr(disk, "_PAUSES", ())
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", Renames(0, "from then on"))
        status, printed = command("run", BOOK, "--out", "out", seed=1)
    assert status == 2 and f"whole, in {Path('.out.partial').resolve()}" in printed
    assert command("run", BOOK, "--out", "out", seed=2)[0] == 0
    assert [esg.load(name).settings["seed"] for name in ("out.new", "out")] == [1, 2]


@pytest.mark.parametrize(
    "arguments",
    [
        ("init", "book.xlsx"),
        ("curve", BOOK),
        *(
            pytest.param(arguments, marks=pytest.mark.slow)
            for arguments in [
                ("init", "book"),
                ("validate", RUN),
                ("validate", RELEASED / "export", "--input", RELEASED / "published-book"),
                ("curve", BOOK, "--out", "curve.csv"),
                ("calibrate", BOOK),
                ("run", BOOK),
                ("pack", BOOK, "--workers", "1"),
                ("export", RUN, "--feed", "excel"),
                ("compare", RUN, RUN),
            ]
        ),
    ],
    ids=lambda arguments: f"{arguments[0]}-{len(arguments)}",
)
def test_a_write_without_space_gets_a_message(arguments, tmp_path):
    """The system's limit on a file's size fails a write as a full disk does."""
    pytest.importorskip("resource")
    limited = (
        "import resource, runpy; resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512)); "
        "runpy.run_module('esg', run_name='__main__')"
    )
    with (tmp_path / "printed").open("w") as printed:
        done = subprocess.run(
            [sys.executable, "-B", "-c", limited, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdout=printed,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert done.returncode == 2 and "free some disk space" in done.stderr
    assert "Traceback" not in done.stderr and not hidden(tmp_path)
