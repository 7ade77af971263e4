"""SABR and Heston fitted to one smile, and SABR with mean reversion to many."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from scipy import optimize

from calibration.optimiser import Optimiser
from calibration.result import Stage
from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import FitProblem, Parameter
from esg.numerics.threads import serial_blas
from esg.smiles.heston import ShiftedHeston
from esg.smiles.heston_fourier import Heston
from esg.smiles.sabr import Sabr
from esg.smiles.sabr_mr import SabrMr
from esg.smiles.smile import Smile, SmileModel, shifted

Model = TypeVar("Model", bound=SmileModel)
# A model from a smile, and a rough normal volatility, correlation and volatility of volatility.
Family = Callable[[Smile, float, float, float], Model]

_LEVEL = Parameter("level", 1.0, 0.02, 50.0)  # over the smile's own volatility
_RHO, _NU = Parameter("rho", 0.0, -0.99, 0.99), Parameter("nu", 0.3, 1e-3, 10.0)
_MONEY_WEIGHT = 30.0  # so that matching the money exactly, afterwards, hardly moves the wings


@dataclass(frozen=True, eq=False)
class SmileFit(Generic[Model]):
    """`errors` are model less market, at each smile's strikes in turn."""

    model: Model
    errors: Floats
    stage: Stage

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def warnings(self) -> list[str]:
        found = [f"{p.name} is at a bound" for p in self.stage.parameters if p.at_bound]
        return found if self.stage.converged else [*found, "the fit did not converge"]


def sabr_family(beta: float, shift: float) -> Family[Sabr]:
    def model(smile: Smile, vol: float, rho: float, nu: float) -> Sabr:
        level = shifted(smile.forward, smile.strikes, shift)[0] if beta else 1.0
        return Sabr(vol / level**beta, beta, rho, nu, shift)

    return model


def heston_family(mean_reversion: float, shift: float) -> Family[ShiftedHeston]:
    def model(smile: Smile, vol: float, rho: float, nu: float) -> ShiftedHeston:
        black = vol / shifted(smile.forward, smile.strikes, shift)[0]
        return ShiftedHeston(Heston(black**2, mean_reversion, black**2, 2 * nu * black, rho), shift)

    return model


def fit_sabr(smile: Smile, beta: float = 0.0, shift: float = 0.0) -> SmileFit[Sabr]:
    """Alpha, rho and nu. A quote at the money is matched exactly."""
    return fit_family(sabr_family(beta, shift), smile, shift)


def fit_heston(
    smile: Smile, mean_reversion: float = 0.01, shift: float = 0.0
) -> SmileFit[ShiftedHeston]:
    """The variance, its volatility and the correlation. One expiry says nothing of reversion, so
    variance reverts to where it starts. A quote at the money is matched exactly."""
    return fit_family(heston_family(mean_reversion, shift), smile, shift)


def fit_family(family: Family[Model], smile: Smile, shift: float) -> SmileFit[Model]:
    if len(np.unique(smile.strikes)) < 3:
        raise InputError("smile: three parameters need three or more strikes; add some")
    vol, money = smile.money_normal_vol(shift), np.abs(smile.strikes - smile.forward) < 1e-9
    scale = 100 / smile.money_vol * np.sqrt(smile.weights / smile.weights.sum())
    scale[money] *= _MONEY_WEIGHT

    def model(x: Sequence[float] | Floats) -> Model:
        return family(smile, vol * x[0], x[1], x[2])

    optimiser, nu = Optimiser(), replace(_NU, start=0.6 / np.sqrt(smile.expiry))
    problem = FitProblem(
        "Smile", [_LEVEL, _RHO, nu], lambda x: scale * (smile.model_vols(model(x)) - smile.vols)
    )
    found = model(list(optimiser(problem).values()))
    found = at_the_money(found, smile) if smile.quotes_the_money else found
    return SmileFit(found, smile.model_vols(found) - smile.vols, optimiser.stages[0])


def at_the_money(model: Model, smile: Smile) -> Model:
    """The model with its volatility scaled to the smile's at the forward."""
    return model.scaled(_money_factor(model.scaled, smile, "check its quotes"))


def _money_factor(model: Callable[[float], SmileModel], smile: Smile, cure: str) -> float:
    def miss(factor: float) -> float:
        return float(smile.model_vols(model(factor), [smile.forward])[0] / smile.money_vol - 1)

    for width in (1.02, 1.2, 2.0, 5.0, 100.0):
        if miss(1 / width) <= 0 <= miss(width):
            return float(optimize.brentq(miss, 1 / width, width, xtol=1e-12))
    raise InputError(
        f"the model cannot reach the volatility at the money of expiry {smile.expiry:g}; {cure}"
    )


def fit_sabr_mr(
    smiles: Sequence[Smile], beta: float = 0.0, shift: float = 0.0, *, piecewise: bool = False
) -> SmileFit[SabrMr]:
    """One smile for each expiry. The five parameters minimise relative errors in volatility, and
    the factors then match the money exactly. As in the paper's appendix, each wing's error is
    taken with its own expiry's money already matched."""
    smiles = sorted(smiles, key=lambda smile: smile.expiry)
    if len({smile.expiry for smile in smiles}) < len(smiles):
        raise InputError("smiles: two have the same expiry; fit one tenor at a time")
    if max((len(np.unique(smile.strikes)) for smile in smiles), default=0) < 3:
        raise InputError("smiles: none has three or more strikes; add some")
    first, shaped = smiles[0], sum(len(smile.strikes) > 1 for smile in smiles)
    a = sabr_family(beta, shift)(first, first.money_normal_vol(shift), 0.0, 0.0).alpha
    parameters = [
        Parameter("a", a, a / 50, a * 50),
        Parameter("c", 0.05, -0.5, 2.0).fixed_at(None if len(smiles) > 1 else 0.0),
        Parameter("kappa", 0.1, 0.0, 5.0).fixed_at(None if shaped > 1 else 0.1),
        replace(_NU, upper=3.0),
        _RHO,
    ]
    scale = 100 / np.sqrt(sum(smile.weights.sum() for smile in smiles))

    def model(x: Sequence[float] | Floats) -> SabrMr:
        return SabrMr(x[0], x[1], x[2], x[3], x[4], beta, shift)

    def residuals(x: Floats) -> Floats:
        return floats(scale * np.concatenate([_misses(model(x), smile) for smile in smiles]))

    optimiser = Optimiser()
    with serial_blas():
        found = model(list(optimiser(FitProblem("SABR-MR", parameters, residuals)).values()))
        found = with_factors(found, smiles, piecewise=piecewise)
        errors = np.concatenate([smile.model_vols(found) - smile.vols for smile in smiles])
    return SmileFit(found, errors, optimiser.stages[0])


def _misses(model: SabrMr, smile: Smile) -> Floats:
    """Relative errors: of the money as it is, then of each strike with the money matched."""
    money = float(smile.model_vols(model, [smile.forward])[0] / smile.money_vol)
    if not money > 1e-6:
        return np.full(len(smile.strikes) + 1, np.nan)
    vols = smile.model_vols(model.scaled(1 / money), [smile.forward, *smile.strikes])
    wings = vols[1:] * smile.money_vol / vols[0] / smile.vols - 1
    return floats([money - 1, *np.sqrt(smile.weights) * wings])


def with_factors(model: SabrMr, smiles: Sequence[Smile], *, piecewise: bool) -> SabrMr:
    """The factors that match each smile at the money. `smiles` are by rising expiry."""
    cure = "earlier expiries already have more variance, so use a factor for each expiry"
    model = replace(model, expiries=(), factors=(), piecewise=piecewise)
    for smile in smiles:

        def longer(factor: float, so_far: SabrMr = model, expiry: float = smile.expiry) -> SabrMr:
            expiries, factors = (*so_far.expiries, expiry), (*so_far.factors, factor)
            return replace(so_far, expiries=expiries, factors=factors)

        model = longer(_money_factor(longer, smile, cure if piecewise else "check its quotes"))
    return model
