"""How far a stored run is from the same run done again."""

from collections.abc import Iterator

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import in_threads
from esg.scenarios.batch import Batch
from esg.scenarios.cuts import side_by_side
from esg.scenarios.store import ScenarioSet
from esg.workflow.steps.calibrating import calibrate_job
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_curves import run_curve
from esg.workflow.steps.nest_folder import stored_sample
from esg.workflow.steps.nesting import restored_scenarios
from esg.workflow.steps.restoring import restored, restored_context, stored_market
from esg.workflow.store.manifest import Manifest


def _gap(ours: Floats, stored: Floats, small: float = 1e-3) -> float:
    """The largest relative difference. A value under `small` counts as that size."""
    if ours.shape != stored.shape:
        return np.inf
    with np.errstate(all="ignore"):
        gaps = np.abs(ours - stored) / np.maximum(np.abs(stored), small)
    gaps[(ours == stored) | (np.isnan(ours) & np.isnan(stored))] = 0.0
    return float(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf).max(initial=0.0))


def curve_difference(job: Job, manifest: Manifest) -> float:
    years = floats(manifest.curve.maturities)
    others = (curve_difference(own, manifest.of_currency(c)) for c, own in job.foreign.items())
    return max(
        [_gap(run_curve(job).curve.discount(years), manifest.curve.discount(years)), *others]
    )


def fit_differences(job: Job, manifest: Manifest) -> dict[str, float]:
    """Of a new fit on the stored curve."""
    fitted, given = (
        [own.calibration for own in one.by_currency.values()]
        for one in (calibrate_job(stored_market(job, manifest)), restored(job, manifest))
    )
    ours = [p for one in fitted for p in (one.parameters, *(a.parameters() for a in one.assets))]
    manifests = manifest, *map(manifest.of_currency, job.foreign)
    stored = [p for one in manifests for p in (one.parameters, *one.asset_parameters.values())]
    same = [list(one) for one in ours] == [list(one) for one in stored]
    values = [floats([v for one in side for v in one.values()]) for side in (ours, stored)]
    vols = [floats([v for one in side for v in one.model_vols or ()]) for side in (fitted, given)]
    return {
        "fitted volatilities": _gap(vols[0], vols[1]),
        # On a scale of 1, as many parameters are logs or offsets that lie near zero.
        "parameters": _gap(values[0], values[1], 1.0) if same else np.inf,
    }


def _plain(job: Job, manifest: Manifest, cube: ScenarioSet) -> tuple[int, Iterator[Batch]]:
    generator = restored_context(restored(job, manifest), cube.grid.terms).generator
    assert generator is not None
    pieces = in_threads(generator.raw_piece, range(len(generator.pieces)), most=generator.at_once())
    return len(generator), map(generator.finished, pieces)


def _nested(job: Job, manifest: Manifest, cube: ScenarioSet) -> tuple[int, Iterator[Batch]]:
    _, sample = stored_sample(manifest, cube.path.parent)
    scenarios, _ = restored_scenarios(job, manifest, sample)
    return len(sample.owners), map(scenarios.piece, range(len(scenarios.pieces)))


def cube_difference(job: Job, manifest: Manifest, cube: ScenarioSet) -> tuple[float, str | None]:
    """The largest, and its column."""
    count, pieces = (_nested if manifest.kind == "nest" else _plain)(job, manifest, cube)
    if len(cube) != count:
        raise InputError(f"{cube.path}: it has the wrong number of scenarios; restore it")
    worst: tuple[float, str | None] = 0.0, None
    for ours, stored in side_by_side(pieces, cube.batches()):
        columns = ours.columns()
        for name, values in stored.columns().items():
            if (gap := _gap(columns[name], values) if name in columns else np.inf) > worst[0]:
                worst = gap, name
    return worst
