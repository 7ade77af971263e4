"""The table `history`, as people type it, and `esg correlations`."""

import re
import shutil

import pytest

import esg
from tests.helpers import QUICK, run_esg, write_csv, write_workbook
from tests.histories import simulated_history

CLEAN = simulated_history(0, 60)
HEADER, *BODY = CLEAN


def estimates(source, settings=None):
    found = esg.estimate_correlations(source, settings=settings)
    return [one.value for one in (*found.settings.values(), *found.drivers.values())]


def dated(spell):
    return [HEADER, *([spell(*row[0].split("-")), *row[1:]] for row in BODY)]


def with_cell(row, column, value):
    rows = [list(one) for one in CLEAN]
    rows[row][column] = value
    return rows


TYPINGS = {
    "newest first": [HEADER, *BODY[::-1]],
    "under a title": [["Month-end rates"], [], *CLEAN],
    "day first": dated(lambda y, m, d: f"{d}/{m}/{y}"),
    "month first": dated(lambda y, m, d: f"{m}/{d}/{y}"),
    "terms alone": [[re.sub(r"rate_(\d+)y_pct", r"\1Y (%)", name) for name in HEADER], *BODY],
    "decimal commas": [HEADER, *([r[0], *(str(x).replace(".", ",") for x in r[1:])] for r in BODY)],
    "basis points": [
        [name.replace("_pct", "_bp") for name in HEADER],
        *([row[0], *(100 * x for x in row[1:-1]), row[-1]] for row in BODY),
    ],
}


@pytest.mark.parametrize("typing", TYPINGS)
def test_a_history_as_people_type_it_gives_the_same_estimates(typing, tmp_path):
    path = write_csv(tmp_path / "past.csv", TYPINGS[typing], delimiter=";")
    assert estimates(path) == pytest.approx(estimates({"history": CLEAN}), abs=1e-6)


def test_a_workbook_holds_it_as_market_history_since_excel_keeps_the_name_history(tmp_path):
    path = write_workbook(tmp_path / "book.xlsx", {"market_history": CLEAN})
    assert estimates(path) == pytest.approx(estimates({"history": CLEAN}), abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (with_cell(5, 0, BODY[0][0]), r"A6: this date repeats .*A2; keep one"),
        (with_cell(5, 9, -0.02), r"J6: .* is not the level of an index; give levels"),
        (with_cell(5, 2, "high"), r"C6: .*not a number"),
        (with_cell(0, 2, "rate_1y_pct"), r"C1: rate_1y is there twice"),
        (with_cell(0, 9, "equity_total_return_pct"), r"J1: it must hold the index's level"),
        (with_cell(0, 0, "when"), r"no date column"),
        (CLEAN[:1], r"past.csv: it has no history"),
        (CLEAN[:8], r"nothing can be estimated from it; give 11 dates"),
    ],
)
def test_a_faulty_history_names_the_place_and_the_cure(rows, message, tmp_path):
    with pytest.raises(esg.InputError, match=message):
        esg.estimate_correlations(write_csv(tmp_path / "past.csv", rows))


def test_a_gap_and_an_unknown_column_are_reported():
    rows = with_cell(5, 9, "")
    found = esg.estimate_correlations({"history": [[*rows[0], "gold"], *rows[1:]]})
    assert "1 blank" in found.summary["History"] and '"gold" is not read' in found.warnings[0]
    assert found.drivers["rates", "equity"].steps == 57


def test_a_rate_with_no_values_is_left_out_and_named():
    rows = [[*HEADER, "rate_30y_pct"], *([*row, ""] for row in BODY)]
    assert estimates({"history": rows}) == estimates({"history": CLEAN})
    assert "leave out 30Y" in esg.estimate_correlations({"history": rows}).warnings[0]


def test_a_longer_step_counts_back_from_the_last_date():
    thinned = estimates({"history": CLEAN}, {"history_step_months": 3})
    assert thinned == estimates({"history": [HEADER, *BODY[2::3]]})


def test_a_books_own_sheet_named_history_is_left_alone(book, tmp_path):
    write_csv(book / "history.csv", [["version", "change"], [1, "first"]])
    done = run_esg(tmp_path, "check", book)
    assert done.returncode == 0 and "it is no market history" in done.stdout


def test_the_commands_tables_go_into_the_book_and_the_run_then_has_them(book, tmp_path):
    write_csv(book / "history.csv", simulated_history(0, 400))
    before = (book / "correlations.csv").read_bytes()
    done = run_esg(tmp_path, "correlations", book)
    assert done.returncode == 0 and "with a standard error of" in done.stdout
    assert (book / "correlations.csv").read_bytes() == before
    again = run_esg(tmp_path, "correlations", book)
    assert again.returncode == 2 and "--overwrite" in again.stderr
    for name in ("correlations.csv", "forward_correlations.csv"):
        shutil.copy(tmp_path / "esg-correlations" / name, book)
    settings = {"scenarios": 1000, "horizon": 3, "model.correlation": "historical"}
    found = esg.run(book, tmp_path / "run", QUICK | settings).findings
    stated = float(re.search(r"rates and equity: ([\d.]+),", done.stdout)[1])
    assert found["correlations"].figures["rates and equity"] == pytest.approx(stated, abs=0.01)
    assert found["correlations"].figures["equity and property"] == pytest.approx(0.55, abs=0.01)
    assert found["rate_correlations"].verdict == "pass"
