"""Each model of a calibration for the report: its equations, and its parameters with units."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from calibration.result import Calibration, FittedParameter, Stage
from esg.models.protocols import Describes, Description
from esg.models.registry import MODELS
from esg.tables import SCALES, UNIT_LABELS, Column, Table


def model_sheets(calibration: Calibration) -> Iterator[tuple[str, Description]]:
    """Each sheet's name, and what is on it."""
    model, name, assets = calibration.model, calibration.name, calibration.assets
    if isinstance(model, Describes):
        yield "Model", model.describe()
    stages = [s for s in calibration.stages if s.name not in {asset.name for asset in assets}]
    cards = MODELS.get(name).parameters if name in MODELS.names() else ()
    known = {card.name: FittedParameter(card.name, 0, card.unit, card.meaning) for card in cards}
    tables = _parameter_tables(stages, calibration.parameters, known)
    yield "Parameters", Description(f"Parameters of {name}", (), tables)
    if calibration.basket:
        title = "The quotes that the model is fitted to"
        yield "Basket", Description(title, (), (calibration.quote_table,))
    for asset in assets:
        own = [stage for stage in calibration.stages if stage.name == asset.name]
        described, tables = asset.describe(), _parameter_tables(own, asset.parameters(), {})
        yield f"{asset.name} model", replace(described, tables=(*tables, *described.tables))


def _parameter_tables(
    stages: Sequence[Stage], values: Mapping[str, float], known: Mapping[str, FittedParameter]
) -> tuple[Table, ...]:
    """`known` gives the unit and the meaning of those that no stage fitted."""
    tables = []
    for stage in stages:
        outcome = "Converged" if stage.converged else "Did not converge"
        note = f"{outcome} in {stage.evaluations} evaluations." if stage.evaluations else ""
        tables.append(_table(f"Fit of {stage.name}", stage.parameters, "fixed", note))
    shown = {parameter.name for stage in stages for parameter in stage.parameters}
    unknown = FittedParameter("", 0, meaning="In decimals")
    given = [
        replace(known.get(name.partition("[")[0], unknown), name=name, value=value, fixed=True)
        for name, value in values.items()
        if name not in shown
    ]
    title, status = "Not fitted in this run", "given"
    if any(stage.evaluations for stage in stages):  # a fit may run in other coordinates
        title, status = "Given, or derived from the fit", "given or derived"
    return (*tables, *([_table(title, given, status)] if given else []))


def _table(title: str, found: Sequence[FittedParameter], fixed: str, note: str = "") -> Table:
    status = [fixed if p.fixed else "at a bound" if p.at_bound else "fitted" for p in found]
    columns = (
        Column("Parameter", [p.name for p in found], "text"),
        Column("Value", [p.value * SCALES.get(p.unit, 1) for p in found], "ratio"),
        Column("Unit", [UNIT_LABELS.get(p.unit, "number") for p in found], "text"),
        Column("Status", status, "text"),
        Column("Meaning", [p.meaning for p in found], "text"),
    )
    return Table(title, columns, note=note)
