"""What was tested, and what was not. No test goes missing from a set's findings."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from esg.errors import some_of
from esg.market.terms import term_label
from esg.scenarios.variable import CASH_INDEX, DENSITY, Variable
from esg.tables import Column, Table, text_table
from validation import as_written
from validation.approximation import APPROXIMATION
from validation.check import FEWEST_SCENARIOS, Label, Subject
from validation.figures import figure
from validation.findings import Finding, Findings
from validation.martingales import CORRECTION
from validation.not_targets import NOT_TARGETS
from validation.option_sets import on_own_dates
from validation.own_liabilities import OWN_LIABILITY
from validation.preparation import CALIBRATION, DATA, FILLED
from validation.tuning import TUNING
from validation.untuned import UNTUNED

COVERAGE = Label(
    "coverage",
    "Coverage",
    "Coverage",
    "Which tests ran, and on how many points. A column counts as tested only if its behaviour over "
    "time is: a valid range, or a price at time 0, is not enough.",
    limit=(
        "Warns if a quote of the basket within the horizon, the bonds, or any column went untested."
    ),
)
_NOT_A_RUN, _NOT_A_FILE = (
    "Only a run has this test.",
    "Only a file given to `esg validate` has this test.",
)
_IN_THE_REAL_WORLD = (
    "that needs the density, yearly dates, every year in asset_terms, and for a credit premium the "
    "run itself"
)
_OCCASIONAL = {
    DATA: _NOT_A_RUN,
    CALIBRATION: _NOT_A_RUN,
    FILLED: "No cube was filled.",
    CORRECTION: "The martingale correction is off, or the raw scenarios are not at hand.",
    APPROXIMATION: "No model declares an error in its bonds.",
    **dict.fromkeys((TUNING, UNTUNED, NOT_TARGETS), "Only a tuned run has this test."),
    OWN_LIABILITY: "No liability of your own was given.",
    as_written.INTEGRITY: "Only a run's stored cube has this test.",
    as_written.PRECISION: _NOT_A_FILE,
    as_written.READ_BACK: _NOT_A_FILE,
}


def coverage_finding(subject: Subject, covered: Collection[Variable]) -> Finding:
    """Of the basket and the columns. `completed` adds the tests, once they are all known."""
    subject = replace(subject, basket=()) if subject.real_world else subject
    basket = on_own_dates(subject, subject.basket)
    names = {variable.name for variable in covered}
    elsewhere = {name for view in subject.views.values() for name in view.columns.values()}
    own = [one for one in subject.all_variables if one.name not in elsewhere]
    untested = [one for one in own if one.name not in names]
    gaps = list(_gaps(subject, untested))
    if basket.without_bond:
        longest = term_label(max(quote.tenor for quote in basket.without_bond))
        gaps.append(
            f"{len(basket.without_bond)} of the basket lack a bond, such as "
            f"{basket.without_bond[0].label}: "
            f"add each cap's index, and every year of each swap up to {longest}, to zc_terms or "
            "to the file."
        )
    if basket.without_date:
        gaps.append(
            f"{len(basket.without_date)} of the basket have no date nearby, such as "
            f"{basket.without_date[0].label}: add dates, as with steps_per_year."
        )
    lacking = len(basket.without_bond) + len(basket.without_date)
    lines = [f"{basket.tested} of the basket's {len(subject.basket)} quotes were repriced"] * bool(
        subject.basket
    )
    lines = [
        line + f", and {basket.later} expire past the horizon" * bool(basket.later) + "."
        for line in lines
    ]
    columns = [*(one.name for one in untested), *subject.unread]
    whose = " of this currency" if subject.currency else " of the base" * bool(subject.views)
    lines += gaps if columns else [f"Every column{whose} was tested.", *gaps]
    figures = {
        "basket_tested": basket.tested,
        "basket_untested": lacking,
        "columns_untested": len(columns),
    }
    tables = [text_table("Columns that nothing tested", ["Column"], [[n] for n in columns])] * bool(
        columns
    )
    label = COVERAGE.judging(len(subject.basket) + len(own) + len(subject.unread), COVERAGE.limit)
    return label.finding("warn" if gaps else "pass", " ".join(lines), figures, tables)


def _gaps(subject: Subject, untested: Sequence[Variable]) -> Iterable[str]:
    if subject.count < FEWEST_SCENARIOS:
        yield f"With under {FEWEST_SCENARIOS} scenarios no average can be tested: use more."
    if not len(subject.grid.terms):
        yield "The set has no bonds, so nothing shows how its curve moves: add them."
    if subject.model is None and not (subject.basket or subject.real_world):
        yield "The book has no quotes, so no volatility was tested: add swaptions or caps."
    if absent := [code for code in subject.foreign if code not in subject.views]:
        yield f"The book has {some_of(absent)}, and the set has no exchange rate to test it by."
    cures: dict[str, list[str]] = {}
    for one in untested:
        cures.setdefault(_IN_THE_REAL_WORLD if subject.real_world else _cure(one), []).append(
            one.name
        )
    for cure, names in cures.items():
        yield f"Nothing tested {some_of(names, 4)}: {cure}."
    if subject.has(DENSITY) and not subject.real_world:
        yield "It has a density, so it is a real-world set: test it with world=real-world."
    if subject.unread:
        yield (
            f"Nothing read {some_of(subject.unread, 4)}: say what each is with the feed's names "
            "setting, or remove it."
        )


def _cure(variable: Variable) -> str:
    if variable.currency:
        return f"the book needs {variable.currency}, and the set its exchange rate and its cash"
    if variable == CASH_INDEX:
        return "add the bond as long as a step"
    if variable.has_term:
        return "add their index, or their defaults and migrations, and every year to asset_terms"
    return "give the book its asset's table, and the set its asset's other columns"


def completed(findings: Findings) -> Findings:
    """With each test that did not apply, and with the coverage first, counting all the others."""
    tests = [finding for finding in findings if finding.test != COVERAGE.test]
    names = {finding.test.partition("[")[0] for finding in tests}
    tests += [label.absent(why) for label, why in _OCCASIONAL.items() if label.test not in names]
    applying = [finding for finding in tests if finding.applies]
    idle = [finding.test for finding in applying if finding.verdict == "not run"]
    ran = len(applying) - len(idle) + 1  # this one too
    points = sum(finding.points for finding in tests)
    line = f"{ran} tests ran, on {points:,} points" + f"; not run: {', '.join(idle)}" * bool(idle)
    columns = (
        Column("Test", [finding.test for finding in tests], "text"),
        Column("Result", [finding.verdict for finding in tests], "text"),
        Column("Points", [finding.points for finding in tests], "count"),
        Column(
            "Its limit, or why it did not run",
            [one.summary if one.verdict == "not run" else one.limit for one in tests],
            "text",
        ),
    )
    own, counts = findings[COVERAGE.test], (figure("tests_run", ran), figure("points", points))
    coverage = replace(
        own,
        summary=f"{line}. {own.summary}",
        figures={**own.figures, **{one.id: one.value for one in counts}},
        measured=(*own.measured, *counts),
        tables=(Table("Every test", columns), *own.tables),
    )
    return replace(findings, tests=(coverage, *tests))
