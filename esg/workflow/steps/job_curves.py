"""A job's curves: built from its book, or as its run stored them."""

from dataclasses import dataclass, field, replace

from esg.market.curve import Curve
from esg.market.recipe import BuiltCurve, build_curve, quoting_curve
from esg.market.stress import shifted_curve, with_shifted_quotes
from esg.workflow.currency_settings import about
from esg.workflow.steps.job import Job
from esg.workflow.store.manifest import Manifest, ReferenceCurves


@dataclass(frozen=True, eq=False)
class JobCurves:
    """`quoted_on` is the curve that the quotes were made on, which no shock or stress moves.
    `unshocked` is the run's before its shock and its shift, if it has either."""

    built: BuiltCurve
    quoted_on: Curve
    unshocked: BuiltCurve | None = None
    foreign: "dict[str, JobCurves]" = field(default_factory=dict)

    @property
    def before_the_shock(self) -> "JobCurves":
        foreign = {code: one.before_the_shock for code, one in self.foreign.items()}
        return JobCurves(self.unshocked or self.built, self.quoted_on, None, foreign)

    @property
    def references(self) -> ReferenceCurves:
        unshocked = self.unshocked.curve if self.unshocked else None
        return ReferenceCurves(self.built.basic, self.quoted_on, unshocked)


def is_shocked(job: Job) -> bool:
    return job.settings.curve.shock != "none" or bool(job.settings.stress.curve_bp)


def without_shock(job: Job) -> Job:
    curve = job.settings.curve.model_copy(update={"shock": "none"})
    stress = job.settings.stress.model_copy(update={"curve_bp": 0.0})
    return replace(job, settings=replace(job.settings, curve=curve, stress=stress))


def run_curve(job: Job) -> BuiltCurve:
    inputs, stress = job.inputs, job.settings.stress
    data = with_shifted_quotes(inputs.data, stress)
    built = build_curve(data, job.settings.curve, inputs.valuation_date, inputs.currency)
    if not stress.curve_bp:
        return built
    where = "in parallel" if stress.key_rate is None else f"at {stress.key_rate:g} years"
    recipe = built.recipe | {"stress": f"{stress.shifted} {stress.curve_bp:+g} bp {where}"}
    return replace(built, curve=shifted_curve(built.curve, stress), recipe=recipe)


def built_curves(job: Job) -> JobCurves:
    built = run_curve(job)
    unshocked = run_curve(without_shock(job)) if is_shocked(job) else None
    quoted_on, foreign = quoting_curve(job.inputs.data) or (unshocked or built).basic, {}
    for code, own in job.foreign.items():
        with about(code):
            foreign[code] = built_curves(own)
    return JobCurves(built, quoted_on, unshocked, foreign)


def stored_curves(job: Job, manifest: Manifest) -> JobCurves:
    """A rule that has since changed moves none of them."""
    curve, others = manifest.curve, manifest.reference_curves
    # Format 1 kept only the run's own. With a VA or a shock, the others must be built again.
    if others is None and (is_shocked(job) or job.settings.curve.va != "none"):
        others = built_curves(job).references
    others = others or ReferenceCurves(curve, quoting_curve(job.inputs.data) or curve, None)
    unshocked = BuiltCurve(others.unshocked, others.basic, {}) if others.unshocked else None
    built = BuiltCurve(curve, others.basic, manifest.curve_recipe)
    foreign = {c: stored_curves(own, manifest.of_currency(c)) for c, own in job.foreign.items()}
    return JobCurves(built, others.quoted_on, unshocked, foreign)
