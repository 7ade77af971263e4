"""What a run's values would be under other models, judgements and volatilities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esg.charts import plotted
from esg.display import Displayed
from esg.errors import InputError
from esg.pricing.liability import NamedLiability
from esg.scenarios.variable import split_currency
from esg.simulation.streams import KeptDraws
from esg.tables import Table, text_table
from esg.workflow.analysis import vega
from esg.workflow.analysis.alternatives import USUAL, Alternatives, valued_under
from esg.workflow.analysis.judgement_moves import judgement_outcome
from esg.workflow.analysis.variants import Variants, varied
from esg.workflow.commands.arguments import FilePath, chosen
from esg.workflow.commands.liabilities import Liabilities, named
from esg.workflow.commands.stored_run import Run, opened
from esg.workflow.commands.studied import Output, described, end_of, left_out, write_results
from esg.workflow.steps.judgements import judgements_of
from esg.workflow.steps.progress import step
from esg.workflow.store.hashes import now, versions
from reports import ranges
from reports.document import Facts
from reports.facts import identity_text
from reports.ranges import Outcome, Pair, Range, Vegas

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

_REFITTED = "The run's parameters were given. Changes are from a new fit to its quotes."
_OF_THE_MODEL = ("model", "equity_model", "credit_", "correlations_of", "inflation_vol_pct")


@dataclass(frozen=True, eq=False, repr=False)
class _Study(Displayed):
    """`summary` has a line for each liability. `notes` say what else a reader must know."""

    folder: Path
    summary: Mapping[str, str]
    notes: tuple[str, ...]
    illustrative: bool

    def _in_short(self) -> tuple[list[str], Table]:
        table = text_table("", ("Liability", "What was found"), list(self.summary.items()))
        return [f"{type(self).__name__}, in {self.folder}.", *self.notes], table


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty(_Study):
    found: Range

    def to_frame(self) -> "pd.DataFrame":
        """The rows of `range.csv`."""
        return _frame(_range_records(self.found))

    def plot(self, liability: str | None = None) -> "Figure":
        """Each model's change from the run, for one liability: by default the first."""
        return plotted(self.found.table(chosen({n: n for n in self.summary}, liability)))


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(_Study):
    """`values` are the run's, each with its standard error."""

    values: Mapping[str, Pair]
    judgements: Sequence[Outcome]
    vegas: Vegas | None

    def to_frame(self) -> "pd.DataFrame":
        """The rows of `judgements.csv`."""
        return _frame(_judgement_records(self.values, self.judgements))

    def vega_frame(self) -> "pd.DataFrame":
        """The rows of `vega.csv`."""
        return _frame(_vega_records(self.vegas))

    def plot(self, liability: str | None = None, *, vega: bool = False) -> "Figure":
        """One liability's largest judgements, or its vega."""
        name = chosen({n: n for n in self.summary}, liability)
        if not vega:
            return plotted(ranges.largest_judgements(self.judgements, name, self.values[name][0]))
        if self.vegas is None:
            raise InputError("vega: none was measured; see the notes")
        return plotted(self.vegas.table(name))


def uncertainty(
    run: Run | FilePath,
    out: FilePath | None = None,
    *,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
    alternatives: Alternatives | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Uncertainty:
    """Value each liability under other models and correlations that fit the run's quotes.

    `alternatives` replace the usual ones: by name, the settings that each changes. `out` is
    `esg-uncertainty` by default, which is replaced.
    """
    run, functions = opened(run), named(liabilities, liability)
    output = Output.checked(out, "esg-uncertainty", overwrite, [run.folder])
    for name, settings in (alternatives or {}).items():
        for key in varied(run.job, settings, "--alternative").settings.flat().keys() & settings:
            if not split_currency(key)[1].startswith(_OF_THE_MODEL):
                raise InputError(f"--alternative: {key}, in {name}, is no model's; use a pack")
    variants, values = _variants(run, functions, progress, refit=False)
    tried = alternatives or USUAL
    with step("Fitting other models", len(tried), shown=progress) as advance:
        others = valued_under(variants, tried, advance)
    fit = variants.scenarios.calibrated.calibration.rmse_bp
    own = Outcome("The run", f"model={run.manifest.model}", dict.fromkeys(values, (0.0, 0.0)), fit)
    found = Range(values, own, others, max(run.job.settings.tolerances.fit_bp, fit or 0.0))
    notes, marked = _notes(run, values, others), run.manifest.illustrative
    with output.staged("uncertainty") as folder:
        document = ranges.range_document(_facts(run, variants, notes), found, illustrative=marked)
        write_results(folder, document, {"range.csv": _range_records(found)})
    return Uncertainty(output.folder, {n: found.summary(n) for n in values}, notes, marked, found)


def sensitivities(
    run: Run | FilePath,
    out: FilePath | None = None,
    *,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Sensitivities:
    """Each liability's sensitivity to every expert judgement, and its vega beside the basket.

    `out` is `esg-sensitivities` by default, which is replaced.
    """
    run, functions = opened(run), named(liabilities, liability)
    output = Output.checked(out, "esg-sensitivities", overwrite, [run.folder])
    variants, values = _variants(run, functions, progress, refit=True)
    judgements = judgements_of(variants.scenarios.calibrated)
    with step("Moving each judgement", len(judgements), shown=progress) as advance:
        outcomes = variants.each(partial(judgement_outcome, variants), judgements, advance)
    notes, vegas, marked = _notes(run, values, outcomes), None, run.manifest.illustrative
    notes += (_REFITTED,) * run.manifest.parameters_given
    with step("Measuring vegas", vega.FITS, shown=progress) as advance:
        try:
            vegas = vega.vegas(variants, advance)
        except InputError as error:
            notes += (f"No vega was measured: {error}.",)
        if vegas and run.manifest.currencies:
            notes += (f"The vegas are to {run.manifest.currency} volatilities alone.",)
    with output.staged("sensitivities") as folder:
        facts = _facts(run, variants, notes)
        document = ranges.sensitivity_document(facts, values, outcomes, vegas, illustrative=marked)
        tables = {"judgements.csv": _judgement_records(values, outcomes)}
        write_results(folder, document, tables | {"vega.csv": _vega_records(vegas)})
    summary = ranges.sensitivity_lines(values, outcomes, vegas)
    return Sensitivities(output.folder, summary, notes, marked, values, outcomes, vegas)


def _variants(
    run: Run, functions: Sequence[NamedLiability], progress: bool, *, refit: bool
) -> tuple[Variants, dict[str, Pair]]:
    with step("Valuing the run", shown=progress):
        end = end_of(run, functions, KeptDraws())
        values = end.scenarios.values(end.portfolio)
        variants = Variants(end.market, end.scenarios, end.portfolio, refit)
        _ = variants.base
    return variants, {name: (one.value, one.error) for name, one in values.items()}


def _notes(run: Run, values: Mapping[str, Pair], outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    names = [one.name for one in outcomes if one.obstacle]
    return (
        *left_out([run], values),
        *[f"The report says why these could not be valued: {'; '.join(names)}."] * bool(names),
    )


def _facts(run: Run, variants: Variants, notes: Sequence[str]) -> Facts:
    size = run.job.settings.simulation.batch_sizes[0]
    method = (
        f"Each change is the mean over {variants.replicates} untuned replicates of {size:,} "
        "scenarios, on the same draws where the model allows."
    )
    return [
        ("Run", described(run)),
        ("Method", method),
        *(("Note", one) for one in notes),
        ("Made by", identity_text(versions()["solvency-esg"], now(), {})),
    ]


def _frame(records: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(records)


def _range_records(found: Range) -> list[dict[str, Any]]:
    return [
        {"liability": name, "model": one.name, "value": value + one.moves[name][0]}
        | dict(zip(("change", "standard_error"), one.moves[name], strict=True))
        | {"fit_rmse_bp": one.rmse_bp, "in_range": found.fits(one)}
        for name, (value, _) in found.values.items()
        for one in found.valued(name)
    ]


def _judgement_records(
    values: Mapping[str, Pair], outcomes: Sequence[Outcome]
) -> list[dict[str, Any]]:
    return [
        {"liability": name, "judgement": one.name, "moved": one.change}
        | dict(zip(("change", "standard_error"), one.moves.get(name, (None, None)), strict=True))
        | {"fit_rmse_bp": one.rmse_bp, "why_not": one.obstacle}
        for name, one in product(values, outcomes)
    ]


def _vega_records(vegas: Vegas | None) -> list[dict[str, Any]]:
    if vegas is None:
        return []
    return [
        {"liability": name, "expiry": expiry, "tenor": tenor}
        | dict(zip(("vega", "standard_error"), parts[i, j].tolist(), strict=True))
        | {"basket_quotes": int(vegas.quotes[i, j])}
        for name, parts in vegas.parts.items()
        for (i, expiry), (j, tenor) in product(enumerate(vegas.expiries), enumerate(vegas.tenors))
    ]
