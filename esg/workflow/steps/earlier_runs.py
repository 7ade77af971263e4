"""What a job takes from an earlier run: its approved model, or where to start the fit."""

from pathlib import Path

from esg.errors import InputError
from esg.options import shown
from esg.scenarios.variable import prefix_of
from esg.workflow.currency_settings import about
from esg.workflow.settings import Cells, Settings, given_cells, overridden, resolve
from esg.workflow.store.manifest import Manifest


def with_approved_model(cells: Cells, approved: Manifest) -> Settings:
    stored = {n: value for n, value in approved.settings.items() if n.split(".")[0] == "model"}
    if "model" in cells and not cells["model"].empty:
        asked = resolve({"model": cells["model"]}).run.model
        if asked != approved.model:
            raise cells["model"].error(
                f"model is {asked}, but parameters_from is of {approved.model}; remove one"
            )
    settings = resolve(overridden(given_cells(stored, "parameters_from"), cells))
    if stresses := [
        *settings.stress.volatilities,
        *["hold"] * (settings.stress.hold == "black_vol"),
    ]:
        raise InputError(
            f"stress.{stresses[0]}: with parameters_from nothing is fitted, so it would have no "
            "effect; remove one of the two"
        )
    free = [f"model.{name}" for name in settings.entry.simulation_options]
    for name, value in settings.flat().items():
        if name in stored and name not in free and value != stored[name]:
            raise InputError(
                f"{name}: it is {shown(value)}, but parameters_from was calibrated with "
                f"{shown(stored[name]) or 'none'}; remove it, or use start_from to calibrate again"
            )
    return settings


def start_of(settings: Settings) -> dict[str, float]:
    """Another currency's have its prefix. One that the earlier run lacks starts afresh."""
    options = settings.calibration
    if options.start_from is None:
        return {}
    if options.parameters_from:
        raise InputError("start_from: with parameters_from there is no fit to start; keep one")
    earlier = Manifest.read(Path(options.start_from))
    found = _start(earlier, settings)
    for code in (code for code in settings.currencies if code in earlier.currencies):
        with about(code):
            own = _start(earlier.of_currency(code), settings.currencies[code])
        found |= {prefix_of(code) + name: value for name, value in own.items()}
    return found


def _start(earlier: Manifest, settings: Settings) -> dict[str, float]:
    if earlier.model != settings.run.model:
        raise InputError(
            f"start_from: it is of {earlier.model}, and model is {settings.run.model}; change one"
        )
    fitted = {p.name: p.value for stage in earlier.stages for p in stage.parameters}
    return fitted | earlier.parameters
