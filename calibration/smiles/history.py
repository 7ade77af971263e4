"""What a history of smiles says about beta, and about a model's smile dynamics.

Equation numbers are those of Kaisajuntti (2011), paper 3. Volatilities are Black's.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from calibration.smiles.fits import Model, SmileFit, at_the_money
from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.smiles.sabr import black_expansion
from esg.smiles.smile import Smile, shifted

if TYPE_CHECKING:
    import pandas as pd


def _three_strikes(smile: Smile, step: float, shift: float) -> Smile:
    """The quotes at the forward and one step either side."""
    if smile.kind != "black":
        raise InputError('history: give Black volatilities, in smiles with kind="black"')
    strikes = smile.forward + step * floats([-1, 0, 1])
    gaps = np.abs(smile.strikes[:, None] - strikes)
    if not step > 0 or gaps.min(axis=0).max() > 1e-9:
        raise InputError(
            f"history: the smile with forward {smile.forward:.3%} lacks a quote at the money or "
            f"{step * 1e4:g} bp from it; add it, or change step"
        )
    shifted(smile.forward, strikes, shift)
    return Smile(smile.expiry, smile.forward, strikes, smile.vols[gaps.argmin(axis=0)], "black")


def _shape(smile: Smile, vols: Floats, shift: float) -> tuple[float, float]:
    low, money, high = vols
    down, _, up = np.log((smile.strikes + shift) / (smile.forward + shift))
    return 2 * (high - low) / (up - down), 2 * money * (high + low - 2 * money) / (up**2 + down**2)


def slope_and_curvature(
    smile: Smile, step: float = 0.01, shift: float = 0.0
) -> tuple[float, float]:
    """Equations 20 and 21, both from the strikes `step` either side of the forward. In SABR the
    slope is about (beta - 1) times the volatility at the money, plus rho nu."""
    three = _three_strikes(smile, step, shift)
    slope, curvature = _shape(three, three.vols, shift)
    return float(slope), float(curvature)


@dataclass(frozen=True)
class BetaEstimate:
    """None of the three estimates is held between 0 and 1.

    `regressed` is from equation 24, with its standard error and R squared, and `corrected` from
    equation 25. Both rest on a first-order smile. `beta` does not: it is the one at which the
    fitted rho nu stops moving with volatility.
    """

    beta: float
    corrected: float
    regressed: float
    standard_error: float
    r_squared: float


def estimate_beta(history: Sequence[Smile], step: float = 0.01, shift: float = 0.0) -> BetaEstimate:
    """From one option's smiles in order of date: how its slope changes with its volatility."""
    from scipy import stats

    smiles = [_three_strikes(smile, step, shift) for smile in history]
    money = floats([smile.vols[1] for smile in smiles])
    if len(smiles) < 10 or np.ptp(np.diff(money)) < 1e-12:
        raise InputError("history: give ten or more dates, on which volatility moves")
    slopes = floats([_shape(smile, smile.vols, shift)[0] for smile in smiles])
    line = stats.linregress(np.diff(money), np.diff(slopes))
    regressed = 1 + float(line.slope)

    @cache
    def tilts(beta: float) -> Floats:
        return floats([_rho_nu(smile, beta, shift, n) for n, smile in enumerate(smiles, start=1)])

    def drift(beta: float) -> float:
        return float(stats.linregress(np.diff(money), np.diff(tilts(beta))).slope)

    misses = (regressed - 1) * money + tilts(regressed) - slopes
    corrected = regressed + float(money @ misses / (money @ money))
    root = optimize.root_scalar(drift, x0=regressed, x1=regressed + 0.02, xtol=1e-4, maxiter=12)
    if not root.converged:
        raise InputError("history: no beta explains how its slopes move; try a calmer period")
    return BetaEstimate(
        float(root.root), corrected, regressed, float(line.stderr), float(line.rvalue**2)
    )


def _rho_nu(smile: Smile, beta: float, shift: float, number: int) -> float:
    """Of the SABR smile through three quotes. A regressed beta may lie outside `Sabr`'s range."""
    forward, strikes = shifted(smile.forward, smile.strikes, shift)
    alpha = smile.vols[1] * forward ** (1 - beta)

    def misses(x: Floats) -> Floats:
        nu = float(np.hypot(x[1], x[2]))
        vols = black_expansion(forward, strikes, smile.expiry, alpha * x[0], beta, x[1] / nu, nu)
        return floats(vols / smile.vols - 1)

    with np.errstate(all="ignore"):  # the search may try a correlation of 1
        solved = optimize.root(misses, [1.0, 0.0, 0.3], method="lm")
    if not np.abs(solved.fun).max() < 0.01:
        raise InputError(
            f"history: no SABR smile with a beta of {beta:.2f} comes within 1% of "
            f"smile {number}; check its quotes, or leave it out"
        )
    return float(solved.x[1])


@dataclass(frozen=True, eq=False)
class SmileDynamics:
    """Changes from each date to the next. `market` and `model` are (change, 2): in slope, then
    in curvature. `volatility` is the change at the money."""

    volatility: Floats
    market: Floats
    model: Floats

    @property
    def responses(self) -> tuple[float, float]:
        """The model's changes regressed on the market's: 1 if it moves with the market."""
        slope, curvature = (self.model * self.market).sum(axis=0) / (self.market**2).sum(axis=0)
        return float(slope), float(curvature)

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        names = ["volatility", "market_slope", "market_curvature", "model_slope", "model_curvature"]
        return pd.DataFrame(
            np.column_stack([self.volatility, self.market, self.model]), None, names
        )


def smile_dynamics(
    history: Sequence[Smile],
    fit: Callable[[Smile], SmileFit[Model]],
    step: float = 0.01,
    shift: float = 0.0,
) -> SmileDynamics:
    """Sections 4.3 and 4.4: fit each date, then move only the model's volatility to match the
    next date's money, and see how its smile changes. `fit` must use the same `shift`."""
    smiles = [_three_strikes(smile, step, shift) for smile in history]
    if len(smiles) < 2:
        raise InputError("history: give two or more dates")
    changes = []
    for today, tomorrow in pairwise(smiles):
        model = fit(today).model
        before = _shape(today, today.model_vols(model), shift)
        after = _shape(tomorrow, tomorrow.model_vols(at_the_money(model, tomorrow)), shift)
        changes.append(np.subtract(after, before))
    market = np.diff([_shape(smile, smile.vols, shift) for smile in smiles], axis=0)
    return SmileDynamics(np.diff([smile.vols[1] for smile in smiles]), market, floats(changes))
