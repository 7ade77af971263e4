"""One expiry's quotes, and what every smile model can do."""

from dataclasses import dataclass
from typing import Literal, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from esg.errors import InputError
from esg.market import formulas
from esg.market.quotes import shift_above
from esg.numerics.arrays import Floats, floats

_SAME_STRIKE = 1e-9


class SmileModel(Protocol):
    """Implied volatilities at a list of strikes. Black's are on the rate plus the model's shift."""

    def normal_vols(self, forward: float, strikes: ArrayLike, expiry: float) -> Floats: ...

    def black_vols(self, forward: float, strikes: ArrayLike, expiry: float) -> Floats: ...

    def scaled(self, factor: float) -> Self:
        """The same parameters, at this multiple of the model's volatility."""


@dataclass(frozen=True, eq=False, init=False)
class Smile:
    """Implied volatilities by rising strike, in decimals. `black` ones have the model's shift."""

    expiry: float
    forward: float
    strikes: Floats
    vols: Floats
    kind: Literal["normal", "black"]
    weights: Floats

    def __init__(
        self,
        expiry: float,
        forward: float,
        strikes: ArrayLike,
        vols: ArrayLike,
        kind: Literal["normal", "black"] = "normal",
        weights: ArrayLike = 1.0,
    ) -> None:
        strikes, vols = floats(strikes), floats(vols)
        if kind not in ("normal", "black"):
            raise InputError(f'smile: its kind is "{kind}"; give normal or black')
        if strikes.ndim != 1 or not strikes.size or strikes.shape != vols.shape:
            raise InputError("smile: give a list of strikes, and one volatility for each")
        weights = floats(weights) * np.ones(len(strikes))
        finite = np.isfinite([expiry, forward, *strikes, *vols, *weights]).all()
        if not finite or min(expiry, *vols, *weights) <= 0:
            raise InputError("smile: give finite numbers, with expiry, vols and weights above zero")
        if kind == "normal" and max(abs(forward), 10 * vols.max()) > 1:
            raise InputError(
                f"smile: a forward of {forward:g} with normal volatilities up to {vols.max():g} is "
                'not a rate in decimals; write 65 bp as 0.0065, or give kind="black"'
            )
        order = np.argsort(strikes, kind="stable")
        given = (float(expiry), float(forward), strikes[order], vols[order], kind, weights[order])
        for name, value in zip(self.__dataclass_fields__, given, strict=True):
            object.__setattr__(self, name, value)

    @property
    def quotes_the_money(self) -> bool:
        return bool((np.abs(self.strikes - self.forward) < _SAME_STRIKE).any())

    @property
    def money_vol(self) -> float:
        """The volatility at the forward: linear in strike if it is not quoted, and flat outside."""
        return float(np.interp(self.forward, self.strikes, self.vols))

    def money_normal_vol(self, shift: float) -> float:
        """The same as a normal volatility, to first order."""
        return self.money_vol * (self.forward + shift if self.kind == "black" else 1.0)

    def model_vols(self, model: SmileModel, strikes: ArrayLike | None = None) -> Floats:
        """A model's volatilities of this smile's kind, by default at its strikes."""
        vols = model.black_vols if self.kind == "black" else model.normal_vols
        return vols(self.forward, self.strikes if strikes is None else strikes, self.expiry)


def shifted(forward: float, strikes: ArrayLike, shift: float) -> tuple[float, Floats]:
    """The forward and the strikes plus the shift, which must all be above zero."""
    strikes = np.atleast_1d(floats(strikes))
    if (lowest := min(forward, float(strikes.min()))) + shift <= 0:
        raise InputError(
            f"a shift of {shift:.2%} is too small for a forward or strike of {lowest:.3%}; the "
            f"smallest that works is {shift_above(lowest):.2%}"
        )
    return forward + shift, strikes + shift


def require(model: object, **ranges: tuple[float, float]) -> None:
    """Each named parameter must lie in its closed range."""
    for name, (low, high) in ranges.items():
        if not low <= (value := getattr(model, name)) <= high:
            kind = type(model).__name__
            raise InputError(f"{kind}: {name} is {value:g}; give one from {low:g} to {high:g}")


class PricedSmile:
    """For a model that gives prices: its implied volatilities. Zero for a worthless option."""

    shift: float

    def time_values(self, forward: float, strikes: Floats, expiry: float) -> Floats:
        """The undiscounted price of the out-of-the-money option at each strike."""
        raise NotImplementedError

    def price(
        self, forward: float, strikes: ArrayLike, expiry: float, sign: ArrayLike = 1.0
    ) -> Floats:
        """Undiscounted. `sign` is 1 for a payer and -1 for a receiver."""
        strikes = np.atleast_1d(floats(strikes))
        return formulas.intrinsic(forward, strikes, sign) + self.time_values(
            forward, strikes, expiry
        )

    def normal_vols(self, forward: float, strikes: ArrayLike, expiry: float) -> Floats:
        sign = np.where(floats(strikes) < forward, -1.0, 1.0)
        prices = self.price(forward, strikes, expiry, sign)
        return formulas.implied_normal_vol(prices, forward, strikes, expiry, sign)

    def black_vols(self, forward: float, strikes: ArrayLike, expiry: float) -> Floats:
        sign = np.where(floats(strikes) < forward, -1.0, 1.0)
        level, levels = shifted(forward, strikes, self.shift)
        prices = self.price(forward, strikes, expiry, sign)
        return formulas.implied_black_vol(prices, level, levels, expiry, sign)
