"""The one optimiser that serves every model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from calibration.result import FittedParameter, Stage
from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import FitProblem
from esg.numerics.threads import in_threads

_MOST_EVALUATIONS = 300
_AT_BOUND = 1e-5  # of the distance between the bounds
_UNPRICEABLE = 1e6  # the residual at a point where the model gives no price


@dataclass
class Optimiser:
    """Bounded least squares that records each stage. `start` overrides starts by name."""

    start: Mapping[str, float] = field(default_factory=dict)
    stages: list[Stage] = field(default_factory=list)

    def __call__(self, problem: FitProblem) -> dict[str, float]:
        parameters = problem.parameters
        free = np.array([not parameter.fixed for parameter in parameters], dtype=bool)
        x = floats([p.start if p.fixed else self.start.get(p.name, p.start) for p in parameters])
        lower, upper = floats([(p.lower, p.upper) for p in parameters]).reshape(-1, 2).T
        evaluations, converged = 0, True
        if free.any():
            starts = [x, *(np.where(free, start, x) for start in problem.starts)]
            results = list(
                in_threads(lambda s: _solve(problem, s, free, lower[free], upper[free]), starts)
            )
            best = min(results, key=lambda result: float(result.cost))
            if np.abs(best.fun).max() >= _UNPRICEABLE:
                raise InputError(
                    f"{problem.name}: the model cannot price these quotes; check them with "
                    "`esg check`, or choose another model"
                )
            x[free] = best.x
            evaluations = sum(result.nfev for result in results)
            # A slope taken across a point with no price stops the search wherever it is.
            converged = best.status > 0 and np.abs(best.jac).max() < _UNPRICEABLE / 1e-5
        width = np.where(np.isfinite(upper - lower), upper - lower, 1.0)
        bound = free & (np.minimum(x - lower, upper - x) < _AT_BOUND * width)
        fitted = tuple(
            FittedParameter(p.name, float(value), p.unit, p.meaning, p.fixed, bool(at_bound))
            for p, value, at_bound in zip(parameters, x, bound, strict=True)
        )
        self.stages.append(Stage(problem.name, fitted, evaluations, bool(converged)))
        return {parameter.name: parameter.value for parameter in fitted}


def _solve(problem: FitProblem, start: Floats, free: Any, lower: Floats, upper: Floats) -> Any:
    penalty = np.zeros((0, len(start))) if problem.penalty is None else problem.penalty

    def whole(part: Floats) -> Floats:
        x = start.copy()
        x[free] = part
        return x

    def residuals(part: Floats) -> Floats:
        x = whole(part)
        misses = np.nan_to_num(
            problem.residuals(x), nan=_UNPRICEABLE, posinf=_UNPRICEABLE, neginf=-_UNPRICEABLE
        )
        return np.concatenate([misses, penalty @ x])

    def jacobian(part: Floats) -> Floats:
        assert problem.jacobian is not None
        slopes = np.nan_to_num(problem.jacobian(whole(part)), posinf=0.0, neginf=0.0)
        return floats(np.vstack([slopes, penalty])[:, free])

    with np.errstate(all="ignore"):  # the search may try points where the model overflows
        return least_squares(
            residuals,
            np.clip(start[free], lower, upper),
            jacobian if problem.jacobian else "2-point",
            bounds=(lower, upper),
            x_scale="jac",
            ftol=1e-8,
            xtol=1e-10,
            gtol=1e-10,
            max_nfev=_MOST_EVALUATIONS,
        )
