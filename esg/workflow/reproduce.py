"""Redoing a run from its manifest alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.scenarios.cuts import side_by_side
from esg.workflow.api import Place
from esg.workflow.job import DRAWS
from esg.workflow.manifest import MANIFEST, changed_files, versions
from esg.workflow.progress import step
from esg.workflow.results import CUBE, Run, load

# Another machine's rounding stays inside these. A fit stops near its optimum, where parameters
# can trade off against each other, so it is judged by its volatilities.
TOLERANCES = {"curve": 1e-10, "fitted volatilities": 1e-3, "scenarios": 1e-8}


@dataclass(frozen=True, eq=False)
class Reproduction:
    """`differences` are the largest relative ones, in the curve, the fit and the scenarios.

    `files` are those `edited` or `missing`. `versions` are those that changed: (then, now).
    """

    run: Run
    differences: Mapping[str, float]
    worst_column: str | None
    files: Mapping[str, str]
    versions: Mapping[str, tuple[str, str]]

    @property
    def identical(self) -> bool:
        return not self.files and not any(self.differences.values())

    @property
    def reproduced(self) -> bool:
        """No file was touched, and the numbers are the same but for rounding."""
        close = all(size <= TOLERANCES.get(name, np.inf) for name, size in self.differences.items())
        return close and not self.files


def reproduce(run: Run | Place, *, progress: bool = False) -> Reproduction:
    """Build the curve and fit the models again, then simulate with the stored parameters."""
    run = load(run.folder if isinstance(run, Run) else run)
    files, then = changed_files(run.folder, run.manifest), run.manifest.versions
    moved = {n: (then.get(n, "unknown"), v) for n, v in versions().items() if then.get(n) != v}
    differences: dict[str, float] = {}
    column = None
    try:
        if DRAWS not in files:
            with step("Calibrating", shown=progress):
                differences |= _fit_differences(run)
        if run.manifest.kind == "run" and DRAWS not in files and files.get(CUBE) != "missing":
            with step("Simulating", shown=progress):
                differences["scenarios"], column = _cube_difference(run)
    except Exception:
        if not files.keys() & {MANIFEST, CUBE}:  # a damaged file may fail in any way
            raise
    return Reproduction(run, differences, column, files, moved)


def _gap(ours: Floats, stored: Floats, small: float = 1e-3) -> float:
    """The largest relative difference. A value under `small` counts as that size."""
    if ours.shape != stored.shape:
        return np.inf
    with np.errstate(all="ignore"):
        gaps = np.abs(ours - stored) / np.maximum(np.abs(stored), small)
    gaps[(ours == stored) | (np.isnan(ours) & np.isnan(stored))] = 0.0
    return float(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf).max(initial=0.0))


def _fit_differences(run: Run) -> dict[str, float]:
    from esg.workflow.prepared import Prepared

    prepared, manifest = Prepared(run.job), run.manifest
    years, fitted = floats(run.curve.maturities), prepared.calibration
    ours = [fitted.parameters, *(asset.parameters() for asset in fitted.assets)]
    stored = [manifest.parameters, *manifest.asset_parameters.values()]
    same = [list(one) for one in ours] == [list(one) for one in stored]
    values = [floats([v for one in side for v in one.values()]) for side in (ours, stored)]
    vols = [floats(one.model_vols or ()) for one in (fitted, run.calibration)]
    return {
        "curve": _gap(prepared.built.curve.discount(years), run.curve.discount(years)),
        "fitted volatilities": _gap(vols[0], vols[1]),
        # On a scale of 1, as many parameters are logs or offsets that lie near zero.
        "parameters": _gap(values[0], values[1], 1.0) if same else np.inf,
    }


def _cube_difference(run: Run) -> tuple[float, str | None]:
    from esg.numerics.threads import in_threads
    from esg.workflow.finished import Finished

    cube = run.scenarios
    generator = Finished(run, {}).context(cube.grid.terms).generator
    assert generator is not None
    if len(cube) != len(generator):
        raise InputError(f"{cube.path}: it has the wrong number of scenarios; restore it")
    pieces = in_threads(generator.raw_piece, range(len(generator.pieces)), most=generator.at_once())
    worst: tuple[float, str | None] = 0.0, None
    for ours, stored in side_by_side(map(generator.finished, pieces), cube.batches()):
        columns = ours.columns()
        for name, values in stored.columns().items():
            if (gap := _gap(columns[name], values) if name in columns else np.inf) > worst[0]:
                worst = gap, name
    return worst
