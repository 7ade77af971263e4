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


def test_a_rate_that_starts_late_costs_no_other_series_its_dates():
    late = [[*HEADER, "rate_30y_pct"], *([*row, row[8] + i % 3] for i, row in enumerate(BODY))]
    for row in late[1:-14]:
        row[1] = row[-1] = ""
    found = esg.estimate_correlations({"history": late})
    assert {one.steps for one in (*found.settings.values(), *found.drivers.values())} == {59}
    assert "leave out 1Y" in found.warnings[0] and "30Y" in found.warnings[0]


def test_a_series_with_few_dates_is_named():
    quarterly = [HEADER, *([*row[:-1], "" if i % 3 < 2 else row[-1]] for i, row in enumerate(BODY))]
    (warning,) = esg.estimate_correlations({"history": quarterly}).warnings
    assert "equity" in warning and "history_step_months" in warning
    assert esg.estimate_correlations(
        {"history": quarterly}, None, {"history_step_months": 3}
    ).drivers
    late = [HEADER, *([*row[:-1], "" if i < 40 else row[-1]] for i, row in enumerate(BODY))]
    assert "under half the dates" in esg.estimate_correlations({"history": late}).warnings[0]


def test_a_short_rate_near_zero_is_read_and_one_in_decimals_is_refused():
    low = [
        HEADER,
        *(
            [r[0], *((x - 3) / (6 - j / 2) for j, x in enumerate(r[1:8])), *r[8:]]
            for r in BODY[:12]
        ),
    ]
    low = [[*row[:8], row[-1]] for row in low]
    assert max(abs(row[1]) for row in low[1:]) < 0.15
    for row in low[1:]:
        row[7] += 0.5
    assert estimates({"history": low})
    with pytest.raises(esg.InputError, match="rate_1y in percent; it looks like decimals"):
        estimates({"history": [HEADER, *([row[0], row[1] / 100, *row[2:]] for row in BODY)]})


def test_the_books_other_correlations_are_copied_as_they_are_even_if_impossible(tmp_path):
    own = [
        ["", "rates", "equity", "gold"],
        ["rates", 1],
        ["equity", 0.9, 1],
        ["gold", 0.9, -0.9, 1],
    ]
    found = esg.estimate_correlations({"history": CLEAN, "correlations": own}, tmp_path)
    assert "gold,0.9,-0.9,1" in (tmp_path / "correlations.csv").read_text(encoding="utf-8")
    assert "cannot all hold" in found.warnings[-1]


def test_only_a_value_that_the_model_has_is_called_in_use(book, tmp_path):
    def line(**settings):
        found = esg.estimate_correlations({"history": CLEAN}, settings=settings)
        return found.summary["model.correlation_floor"]

    approved = esg.calibrate(book, tmp_path / "fit", {"model.correlation_floor": 0.25})
    assert "The 0.4 now in use" in line()
    assert "The 0.25 now in use" in line(parameters_from=approved.folder)
    assert "The default lmm's 0.4" in line(model="hull-white")


def test_a_longer_step_counts_back_from_the_last_date():
    thinned = estimates({"history": CLEAN}, {"history_step_months": 3})
    assert thinned == estimates({"history": [HEADER, *BODY[2::3]]})


@pytest.mark.parametrize(
    "rows",
    [
        [["version", "change"], [1, "first"]],
        [["version", "change", "spread"], [1, "first", 20]],
        [["year", "10Y", "comment"], [2024, 2.4, "first"], [2024, 2.5, "restated"]],
    ],
)
def test_a_books_own_sheet_named_history_is_left_alone(book, rows, tmp_path):
    write_csv(book / "history.csv", rows)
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
