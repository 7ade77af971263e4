"""Tests of a file itself: its digits, and whether it still holds its run's numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from esg.numerics.arrays import Floats
from esg.scenarios.flows import OnDates
from esg.scenarios.long_table import block_sizes
from esg.scenarios.variable import CASH_INDEX, DEFLATOR, Variable, bond
from esg.scenarios.written import Columns, Reading, WrittenScenarios
from validation.check import Label
from validation.findings import Finding

INTEGRITY = Label(
    "integrity",
    "The cube is as written",
    "Basics",
    "Its hash against the one in the manifest.",
    points=1,
    limit="A changed cube is refused.",
)
PRECISION = Label(
    "precision",
    "The file agrees with itself",
    "Basics",
    "A bond's price and its rate agree within their rounding, and there are enough digits to test.",
)
READ_BACK = Label(
    "read_back",
    "The file holds the run's scenarios",
    "Basics",
    "Every value against the run's cube, within half a unit of its last written digit.",
)
MOST_ROUNDING = 1e-4  # of the rolling account over a step. Past it, rounding could hide a leak
_ARITHMETIC = 1e-12


def feed_label(feed: str) -> Label:
    """Of the test that a run gives each feed that it writes."""
    return Label(
        f"read_back_{feed}",
        f"The {feed} feed holds the run's scenarios",
        "Basics",
        "The start of its files is read back, and each value is compared with the cube, within "
        "half a unit of its last digit. `esg validate --feed` reads the whole.",
    )


def integrity() -> Finding:
    """Of a run that was just opened, which a changed cube would have prevented."""
    return INTEGRITY.finding("pass", "It matches its manifest.")


@dataclass
class AsWritten:
    """One pass over a file. `cube` is its run's, if that is at hand, with these `variables`
    and the `recoveries` of its ratings."""

    file: WrittenScenarios
    cube: Columns | None
    variables: Sequence[Variable] = ()
    recoveries: Mapping[str, float] = field(default_factory=dict)
    _shared: list[str] = field(default_factory=list)
    _rounding: dict[str, float] = field(default_factory=dict)  # the largest, as a share
    _disagrees: str = ""
    _differs: str = ""

    def __post_init__(self) -> None:
        file, cube, done = self.file, self.cube, 0
        dates = (cube or file).grid.date_months
        kept = [dates.index(months) for months in file.grid.date_months]
        on_dates = OnDates(kept, self.variables, self.recoveries)
        known = {*cube.columns, *on_dates.compounded} if cube else set()
        self._shared = [name for name in file.columns if name in known]
        needed = on_dates.needs(self._shared)
        size = block_sizes(len(file), 4 * len(dates) * max(len(file.labels), len(needed), 1))[0]
        originals = cube.blocks(needed, size) if cube and needed else None
        for readings in file.readings(size) if file.labels else ():
            original = dict(zip(needed, next(originals), strict=True)) if originals else {}
            self._add(readings, on_dates(self._shared, original), done)
            done += len(readings[0].values)

    def _add(self, readings: Iterable[Reading], original: dict[str, Floats], done: int) -> None:
        first: dict[str, Reading] = {}
        for one in readings:
            taken = first.setdefault(one.column, one)
            if taken is not one:
                limit = one.rounding + taken.rounding
                self._disagrees = self._disagrees or self._gap(one, taken.values, limit, done)
            else:
                with np.errstate(all="ignore"):
                    share = float(np.nan_to_num(np.abs(one.rounding / one.values), posinf=0).max())
                self._rounding[one.column] = max(share, self._rounding.get(one.column, 0))
            if one.column in original and not self._differs:
                self._differs = self._gap(one, original[one.column], one.rounding, done)

    def _gap(self, one: Reading, expected: Floats, limit: Floats, done: int) -> str:
        with np.errstate(all="ignore"):
            near = np.abs(one.values - expected) <= limit + _ARITHMETIC * np.abs(expected)
        if near.all() or not (far := ~near & np.isfinite(expected)).any():
            return ""
        scenario, date = np.argwhere(far)[0]
        return (
            f"In scenario {done + scenario + 1} at time {self.file.grid.times[date]:g}, "
            f"{one.label} gives {one.column} = {one.values[scenario, date]:.12g}, against "
            f"{expected[scenario, date]:.12g}"
        )

    @property
    def cash_rounding(self) -> float:
        """The most that rounding alone can make the rolling account leak over a step."""
        steps = (bond(step).name for step in self.file.grid.steps)
        accounts = (self._rounding.get(one.name, 0) for one in (DEFLATOR, CASH_INDEX))
        return 2 * max(accounts) + max(self._rounding.get(name, 0) for name in steps)

    @property
    def cash_allowance_bp(self) -> float:
        """That, rounded up. It is infinite in some files that have exploded."""
        return float(np.ceil(self.cash_rounding * 1e6)) / 100

    @property
    def precision(self) -> Finding:
        figures = {"cash_rounding_bp": self.cash_rounding * 1e4}
        size = f"Rounding moves cash by up to {self.cash_rounding * 1e4:.2g} bp a step."
        limit = (
            f"Fails on one value. Warns if rounding can move cash by {MOST_ROUNDING * 1e4:g} bp."
        )
        label = PRECISION.judging(len(self.file.labels), limit)
        if self._disagrees:
            return label.finding("fail", f"{self._disagrees} elsewhere in the file.", figures)
        if self.cash_rounding > MOST_ROUNDING:
            advice = "That alone can fail other tests: write the file with more digits."
            return label.finding("warn", f"{size} {advice}", figures)
        return label.finding("pass", size, figures)

    @property
    def read_back(self) -> Finding:
        if self.cube is None:
            return READ_BACK.not_run("The run's cube is gone, or was changed.")
        return self.against_the_cube(READ_BACK)

    def against_the_cube(self, label: Label, scope: str = "") -> Finding:
        if not (count := len(self._shared)):
            return label.not_run("It has no column of the cube.")
        label = label.judging(count, "Fails on one value.")
        if self._differs:
            return label.finding("fail", f"{self._differs} from the cube.")
        return label.finding("pass", f"All {count} variables of the cube that it has match{scope}.")
