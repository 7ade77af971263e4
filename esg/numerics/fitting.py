"""What a model hands to the optimiser, and what it gets back."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from esg.numerics.arrays import Floats
from esg.tables import Unit


@dataclass(frozen=True)
class Parameter:
    """One number of a model, in decimals. `unit` says how to show it."""

    name: str
    start: float
    lower: float = -math.inf
    upper: float = math.inf
    unit: Unit = "number"
    meaning: str = ""
    fixed: bool = False

    def fixed_at(self, value: float | None) -> "Parameter":
        """Held at `value`, or left free if there is none."""
        return self if value is None else replace(self, start=value, fixed=True)

    def at(self, *index: float) -> "Parameter":
        """One knot of a curve or cell of a matrix, named like `volatility[5]`."""
        return replace(self, name=indexed_name(self.name, *index))


@dataclass(frozen=True, eq=False)
class FitProblem:
    """Minimise |residuals(x)|^2 + |penalty @ x|^2 within the parameters' bounds.

    `x` holds every parameter in order, fixed ones too. Residuals should be about 1 for a miss
    that matters: basis points of volatility, for instance. `starts` are further starting points.
    """

    name: str
    parameters: Sequence[Parameter]
    residuals: Callable[[Floats], Floats]
    jacobian: Callable[[Floats], Floats] | None = None  # (residual, parameter)
    penalty: Floats | None = None  # (penalty, parameter)
    starts: Sequence[Sequence[float]] = ()


class Fit(Protocol):
    """Solves a problem, records the stage, and returns every parameter's value by name."""

    def __call__(self, problem: FitProblem) -> dict[str, float]: ...


def as_stage(fit: Fit, name: str) -> Fit:
    """`fit`, recording each problem under this name: for a model that starts from another's fit."""
    return lambda problem: fit(replace(problem, name=name))


def indexed_name(name: str, *index: float) -> str:
    return f"{name}[{','.join(f'{i:.10g}' for i in index)}]"


def indexed(values: Mapping[str, float], name: str) -> dict[tuple[float, ...], float]:
    """The entries `name[...]` of a set of parameters, by index, in order."""
    found = {
        tuple(float(part) for part in key[len(name) + 1 : -1].split(",")): value
        for key, value in values.items()
        if key.startswith(f"{name}[")
    }
    return dict(sorted(found.items()))


def differences(parameters: Sequence[Parameter], names: Sequence[str]) -> Floats:
    """Penalty rows for the change from each named parameter to the next."""
    position = {parameter.name: i for i, parameter in enumerate(parameters)}
    return np.diff(np.eye(len(parameters))[[position[name] for name in names]], axis=0)
