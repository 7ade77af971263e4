"""A run with a few things changed, valued beside it on the same draws."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from esg.errors import InputError
from esg.market.data import MarketData
from esg.numerics.threads import in_threads
from esg.scenarios.variable import prefix_of
from esg.workflow.analysis.fitting import Fitter
from esg.workflow.analysis.valuing import Portfolio, ValuedSet, Values
from esg.workflow.currency_settings import codes_in
from esg.workflow.settings import given_cells, overridden, resolve
from esg.workflow.steps.calibrating import CalibratedJob
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_curves import built_curves
from esg.workflow.steps.job_market import JobMarket
from reports.ranges import Outcome

_SCENARIOS, _FEWEST_REPLICATES, _MOST_REPLICATES = 8000, 8, 32
Item = TypeVar("Item")
Found = TypeVar("Found")


def varied(job: Job, settings: Mapping[str, Any], place: str = "--set") -> Job:
    """Naming the model gives it its defaults. A count of factors that followed from the
    correlation follows from the new one."""
    changes = given_cells(settings, place)
    own = job.settings.flat(changed=True)
    for model in (f"{prefix_of(code)}model" for code in (None, *job.settings.currencies)):
        if model in changes:
            own = {name: value for name, value in own.items() if not name.startswith(f"{model}.")}
        elif (factors := f"{model}.factors") in own:
            left = {name: value for name, value in own.items() if name != factors}
            follows = resolve(given_cells(left, "the run")).flat()[factors]
            own = left if follows == own[factors] else own
    for code in sorted({*codes_in(changes)} - {*job.settings.currencies}):
        raise InputError(f"{place}: the run has no other currency {code}; remove its settings")
    return replace(job, settings=resolve(overridden(given_cells(own, "the run"), changes)))


def _curve_settings(job: Job) -> list[dict[str, Any]]:
    every = job.settings, *job.settings.currencies.values()
    return [dict(job.settings.stress), *(dict(settings.curve) for settings in every)]


@dataclass(frozen=True, eq=False)
class Variants:
    """Each is fitted to the run's quotes. Values are means over untuned replicates. If the run's
    parameters were given, changes are from those, or with `refit` from a new fit."""

    run: JobMarket
    scenarios: ValuedSet
    portfolio: Portfolio
    refit: bool
    fitter: Fitter = field(default_factory=Fitter)

    @cached_property
    def market(self) -> JobMarket:
        self.fitter.remember(self.run, self.scenarios.calibrated)
        job = replace(self.run.job, approved=None, tuning=None, draws=None)
        return JobMarket(job, self.run.curves)

    @cached_property
    def base(self) -> Values:
        market = self.market  # so that the run's own fit is remembered first
        return self.values(self.fitter(market) if self.refit else self.scenarios.calibrated)

    @property
    def replicates(self) -> int:
        size = self.run.job.settings.simulation.batch_sizes[0]
        return min(max(_SCENARIOS // size, _FEWEST_REPLICATES), _MOST_REPLICATES)

    def values(self, calibrated: CalibratedJob) -> Values:
        scenarios = ValuedSet(calibrated, self.scenarios.terms, self.scenarios.kept)
        return scenarios.pooled(self.portfolio, self.replicates)

    def changed(
        self, settings: Mapping[str, Any], data: MarketData | None = None, place: str = "--set"
    ) -> JobMarket:
        before = self.market.job
        job = varied(before, settings, place)
        job = replace(job, inputs=replace(job.inputs, data=data or job.inputs.data))
        same = _curve_settings(before) == _curve_settings(job)
        return JobMarket(job, self.market.curves if same else built_curves(job))

    def each(
        self, work: Callable[[Item], Found], items: Iterable[Item], advance: Callable[[], None]
    ) -> list[Found]:
        """Side by side, as most of the work is fitting, which uses one core."""
        found, _ = [], self.base
        for one in in_threads(work, items, most=self.scenarios.at_once):
            found.append(one)
            advance()
        return found

    def outcome(self, name: str, change: str, market: Callable[[], JobMarket]) -> Outcome:
        """Its changes from the base, or why it has none."""
        base = self.base
        try:
            calibrated = self.fitter(market())
            values = self.values(calibrated)
        except InputError as error:
            return Outcome(name, change, obstacle=str(error))
        moves = {key: values[key].change_from(one) for key, one in base.items() if key in values}
        return Outcome(name, change, moves, calibrated.calibration.rmse_bp)
