"""The user's own liabilities: the functions that were passed, and the book's table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from esg.errors import InputError
from esg.group.views import View
from esg.market.contracts import TABLE, contracts_of
from esg.numerics.arrays import Floats
from esg.pricing.liability import NamedLiability, present_values
from esg.pricing.shapes import Shapes
from esg.scenarios.batch import Batch
from esg.tables import amount
from validation.check import Check, Label, Subject
from validation.estimate import Estimate
from validation.findings import OWN, OWN_TITLE, Finding, Verdict
from validation.liability import best_estimate, central_scenario, values_table

OWN_LIABILITY = Label(
    OWN,
    "Your liability",
    "Liability",
    "Its mean present value. The time value is that less its value in the certainty-equivalent "
    "scenario.",
)


def own_liabilities(
    subject: Subject, given: Sequence[NamedLiability], today: Batch | None = None
) -> list["OwnLiability"]:
    """The functions, and then the table's. See `Shapes` for `today`."""
    rows = contracts_of(subject.data)
    if twice := [one.name for one in given if one.name in rows]:
        raise InputError(f'{rows[twice[0]][0].place}: a function is also "{twice[0]}"; rename one')
    others = {}
    for code, one in subject.economies.items():
        read = (v for v in subject.all_variables if v.kind == "bond" or not v.has_term)
        others[code] = View.of(code, read), Shapes((), one.curve, one.data.indices)
    shapes = (
        Shapes(own, subject.curve, subject.data.indices, others, today) for own in rows.values()
    )
    return [OwnLiability(subject, one) for one in (*given, *map(NamedLiability, rows, shapes))]


def unread_table(subject: Subject) -> list[Finding]:
    """So that the coverage shows it, if the book has such a table and it was passed over."""
    label = replace(OWN_LIABILITY, test=f"{OWN}[]", title=f"The table {TABLE}")
    unused = (one for one in subject.data.skipped if one.place == TABLE)
    return [label.not_run(f"Nothing in it was valued: {one.reason}.") for one in unused]


class _Watched(dict[str, Floats]):
    """It notes each column that is read. To go through them is to read them all."""

    def __init__(self, series: Mapping[str, Floats], reads: set[str]) -> None:
        super().__init__(series)
        self._reads = reads

    def __getitem__(self, name: str) -> Floats:
        self._reads.add(name)
        return super().__getitem__(name)

    def __getattribute__(self, name: str) -> Any:
        if name in ("get", "items", "values", "keys", "copy"):
            self._reads.update(dict.keys(self))
        return super().__getattribute__(name)


class OwnLiability(Check):
    """It is tried at once, on the certainty-equivalent scenario, where it `reads` some of the other
    assets' columns. A row of the table may meet an `obstacle` there, such as too short a set."""

    def __init__(self, subject: Subject, liability: NamedLiability) -> None:
        super().__init__(subject)
        # A user's function may pick bonds by position, so it never sees those of caps.
        terms = (n for n in subject.grid.term_months if n / 12 not in subject.cap_terms)
        self.liability, self._grid = liability, replace(subject.grid, term_months=tuple(terms))
        self.reads, self.obstacle, self._central = set[str](), "", np.nan
        self._writes, central = False, central_scenario(subject)
        lacking = [name for name in subject.columns if name not in central.series]
        try:
            with np.errstate(all="ignore"):
                whole = central.with_series(dict.fromkeys(lacking, np.ones_like(central.deflator)))
                value = float(self.values(whole, watched=True)[0])
        except InputError as error:
            if not isinstance(liability.function, Shapes):
                raise
            self.obstacle = str(error)
        else:  # someone else's file does not say what its assets' central paths are
            self._central = value if self.reads.isdisjoint(lacking) else np.nan

    def values(self, batch: Batch, *, watched: bool = False) -> Floats:
        """Present values, (scenario,). A function that writes to its batch gets a copy."""
        own = batch.on(self._grid).protected(copied=(copied := self._writes))
        own = replace(own, series=_Watched(own.series, self.reads)) if watched else own
        try:
            return present_values(self.liability.function, own)
        except Exception as error:
            if not copied and "readonly" in str(error).replace("-", ""):
                self._writes = True
                return self.values(batch, watched=watched)
            if not isinstance(error, InputError):
                raise
            text = str(error.args[0]).removeprefix("liability: ")
            raise InputError(f'liability "{self.liability.name}": {text}') from error.__cause__

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if not self.obstacle:
            yield self.values(batch)[:, None]

    def findings(self, estimate: Estimate) -> list[Finding]:
        name, tolerance = self.liability.name, self.subject.tolerances.convergence_pct
        test = OWN if self.liability.alone else f"{OWN}[{name}]"
        label = replace(OWN_LIABILITY, test=test, title=OWN_TITLE + name)
        if self.obstacle:
            return [label.not_run(f"{self.obstacle}.")]
        own = best_estimate(self.subject, estimate)
        best, error = float(own.value), float(own.error)
        rows: dict[str, tuple[float, float | None]] = {"Best estimate": (best, error)}
        figures = {"best_estimate": best, "standard_error": error}
        if np.isfinite(self._central):
            rows["Certainty equivalent"] = self._central, None
            rows["Time value"] = best - self._central, error
            figures["time_value"] = best - self._central
        summary = f"Best estimate {amount(best)}, with a standard error of {amount(error, 2)}."
        verdict: Verdict = "pass"
        if not np.isfinite(best):
            verdict, summary = "warn", "It has no finite value in some scenario. Correct it."
        elif not own.width() * 100 <= tolerance * abs(best):
            verdict = "warn"
            summary += f" That is past its tolerance. {self.subject.more_scenarios}"
        label = label.judging(1, f"Warns past ±{tolerance:g}%, at 95%.")
        table, samples = values_table(name, rows), estimate.samples[:, 0]
        return [label.finding(verdict, summary, figures, [table], samples=samples)]
