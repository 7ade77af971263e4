"""The exchange rates at time 0."""

import numpy as np

from esg.group.claims import EXCHANGE
from esg.group.names import rate_columns
from esg.numerics.arrays import floats
from esg.scenarios.batch import Batch
from esg.tables import Column, Table
from validation.check import Check, Label, Subject, worst
from validation.estimate import Estimate
from validation.findings import Finding

SPOTS = Label(
    "fx_spots",
    "Exchange rates at time 0",
    EXCHANGE.spoken.capitalize(),
    "In every scenario each starts at the book's rate, as the base currency for one unit of the "
    "other.",
)


class Spots(Check):
    statistical = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        rates = {code: own.data.fx for code, own in subject.economies.items()}
        self._quotes = {rate_columns(code)[0].name: rate for code, rate in rates.items() if rate}
        self._book = floats([quote.spot for quote in self._quotes.values()])
        self._found = self._book.copy()  # the furthest so far

    def watch(self, batch: Batch) -> None:
        for i, name in enumerate(self._quotes):
            seen = np.append(batch.series[name][:, 0], self._found[i])
            self._found[i] = seen[np.abs(seen - self._book[i]).argmax()]

    def findings(self, estimate: Estimate) -> list[Finding]:
        names, errors = list(self._quotes), np.abs(self._found / self._book - 1)
        columns = (
            Column("Column", names, "text"),
            Column("Pair", [quote.pair for quote in self._quotes.values()], "text"),
            Column("Book", self._book, "ratio"),
            Column("Scenarios", self._found, "ratio"),
        )
        (i,), limit = worst(errors), self.subject.tolerances.curve_bp
        label = SPOTS.judging(len(names), f"Fails past {limit:g} bp of the rate.")
        shown = {"spot_error": errors[i]}, [Table("Exchange rates at time 0", columns)]
        if errors[i] * 1e4 <= limit + 1e-8:
            return [label.finding("pass", f"Within {errors[i] * 1e4:.2f} bp.", *shown)]
        inverted = abs(self._found[i] * self._book[i] - 1) < errors[i] / 10
        cause = "The pair is upside down, in the book or in the scenarios."
        summary = (
            f"{names[i]} starts at {self._found[i]:.6g}, and the book gives {self._book[i]:.6g}. "
            + (cause if inverted else "The scenarios start from another market.")
        )
        return [label.finding("fail", summary, *shown)]
