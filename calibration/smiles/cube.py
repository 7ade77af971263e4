"""A swaption cube filled and cleaned by a smile model.

Quotes at the money are kept, unless they are flagged. Every wing is the model's.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from calibration.smiles import fits
from calibration.smiles.screening import DOUBTS, screened
from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import Unused
from esg.market.instruments import Swap
from esg.market.quality import Flag
from esg.market.quotes import Quote
from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.smiles.options import SmileOptions
from esg.smiles.sabr_mr import SabrMr
from esg.smiles.smile import Smile, SmileModel

if TYPE_CHECKING:
    import pandas as pd

Point = tuple[float, float]  # an expiry and a tenor

_TOO_EARLY = "it expires before any of smile.expiries"
_MANY_DOUBTS = 0.1  # of the wings: past it, those that look sound may be stale too
_OFFSETS_BP = (-200, -150, -100, -50, -25, 0, 25, 50, 100, 150, 200)


@dataclass(frozen=True, eq=False)
class FilledSmile:
    """`quotes` are those that it rests on. Its shape is its neighbours' unless it is `fitted`."""

    expiry: float
    tenor: float
    forward: float
    model: SmileModel
    quotes: tuple[Quote, ...]
    fitted: bool

    @property
    def label(self) -> str:
        return _label((self.expiry, self.tenor))

    @property
    def parameters(self) -> dict[str, float]:
        model: Any = self.model
        values = asdict(model)
        values = values.pop("heston", {}) | values
        if isinstance(model, SabrMr):
            values["factor"] = values["factors"][model.expiries.index(self.expiry)]
        return {name: float(value) for name, value in values.items() if isinstance(value, float)}

    def normal_vols(self, offsets: Sequence[float]) -> Floats:
        return self.model.normal_vols(self.forward, self.forward + floats(offsets), self.expiry)


@dataclass(frozen=True, eq=False)
class FilledCube:
    """`quotes` are the new cube. `left_out` are the market's that took no part, each with its
    reason, and `warnings` say which fits stopped at a bound and which cells have no price."""

    smiles: tuple[FilledSmile, ...]
    quotes: tuple[Quote, ...]
    left_out: tuple[Unused, ...]
    warnings: tuple[str, ...]

    @cached_property
    def errors(self) -> list[Floats]:
        """For each smile: model less market, at the quotes that it rests on."""
        return [
            one.normal_vols([q.offset for q in one.quotes]) - [q.normal_vol for q in one.quotes]
            if one.quotes
            else np.zeros(0)
            for one in self.smiles
        ]

    def to_frame(self) -> pd.DataFrame:
        """The cube as a book's `swaptions` table."""
        import pandas as pd

        rows = [
            (
                term_label(q.expiry),
                term_label(q.tenor),
                round(q.offset * 1e4, 6),
                q.normal_vol * 1e4,
            )
            for q in self.quotes
        ]
        return pd.DataFrame(rows, columns=["expiry", "tenor", "strike_offset_bp", "normal_vol_bp"])

    def parameters_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(
            {"expiry": term_label(one.expiry), "tenor": term_label(one.tenor)}
            | {"forward": one.forward, "shape": "fitted" if one.fitted else "from neighbours"}
            | one.parameters
            for one in self.smiles
        )


def filled_cube(
    quotes: Sequence[Quote], curve: Curve, flags: Sequence[Flag], options: SmileOptions
) -> FilledCube:
    """`curve` is the one that the quotes were made on."""
    filler = _Filler([q for q in quotes if q.instrument == "swaption"], curve, flags, options)
    smiles = list(filler.by_tenor() if options.model == "sabr-mr" else filler.one_by_one())
    smiles.sort(key=lambda one: (one.expiry, one.tenor))
    offsets, cube = [bp / 1e4 for bp in options.offsets_bp or _OFFSETS_BP], []
    for one in smiles:
        with _about(one.label):
            pairs = zip(offsets, one.normal_vols(offsets).tolist(), strict=True)
        cube += [Quote("swaption", one.expiry, one.tenor, *pair) for pair in pairs]
    cube = [replace(quote, place=quote.label) for quote in cube]
    if empty := [quote for quote in cube if not quote.normal_vol > 0]:
        filler.warnings.append(
            f"{len(empty)} cell(s) are left out, such as {empty[0].label}: the model gives them "
            "too small a price to read a volatility from."
        )
    priced = tuple(quote for quote in cube if quote.normal_vol > 0)
    return FilledCube(tuple(smiles), priced, tuple(filler.left_out), tuple(filler.warnings))


class _Filler:
    def __init__(
        self, quotes: Sequence[Quote], curve: Curve, flags: Sequence[Flag], options: SmileOptions
    ) -> None:
        self.curve, self.options, self.shift = curve, options, options.shift_pct / 100
        if not options.beta and options.model != "heston":
            self.shift = 0.0
        self.expiries = options.expiries or sorted({q.expiry for q in quotes if q.expiry >= 1})
        self.tenors = options.tenors or sorted({quote.tenor for quote in quotes})
        self.warnings: list[str] = []
        groups: dict[Point, list[Quote]] = defaultdict(list)
        for quote in sorted(quotes, key=lambda quote: (quote.expiry, quote.tenor, quote.offset)):
            groups[quote.expiry, quote.tenor].append(quote)
        first, kinds = min([1.0, *self.expiries]), {flag.place: flag.kind for flag in flags}
        reasons: dict[Quote, str | None] = {}
        for group in (group for point, group in groups.items() if point[0] >= first):
            reasons |= zip(group, screened(group, kinds, options.curvature_limit), strict=True)
        reasons |= {quote: _TOO_EARLY for quote in quotes if quote.expiry < first}
        self.left_out = [Unused(q.place, q.label, why) for q, why in reasons.items() if why]
        usable = {point: tuple(q for q in own if not reasons[q]) for point, own in groups.items()}
        self.quotes = {point: own for point, own in usable.items() if own}
        self.quoted = {point: self._smile(point, own) for point, own in self.quotes.items()}
        self.shaped = {point: one for point, one in self.quoted.items() if len(one.strikes) > 2}
        wings = [why for quote, why in reasons.items() if quote.offset and why != _TOO_EARLY]
        if (doubtful := sum(why in DOUBTS for why in wings)) > _MANY_DOUBTS * len(wings):
            self.warnings.append(
                f"{doubtful} of the {len(wings)} wings look wrong, so the others may be stale too. "
                "Ask their source, and give a weight of 0 to those that you do not trust."
            )
        if not self.shaped or not self.expiries:
            raise InputError(
                "smile.model: no swaption to fill has sound quotes on both sides of the money; "
                "add some, set smile.expiries, or remove this"
            )

    def _smile(self, point: Point, quotes: Sequence[Quote]) -> Smile:
        forward = Swap(*point).par_rate(self.curve)
        offsets, vols, weights = floats([(q.offset, q.normal_vol, q.weight) for q in quotes]).T
        return Smile(point[0], forward, forward + offsets, vols, weights=weights)

    def _money(self, point: Point) -> Smile:
        """The point's own quotes, or its neighbours' volatility at the money."""
        if point in self.quoted:
            return self.quoted[point]
        (vol,) = _between({key: [one.money_vol] for key, one in self.quoted.items()}, point)
        return self._smile(point, [Quote("swaption", *point, 0.0, vol)])

    def _filled(self, point: Point, model: SmileModel) -> FilledSmile:
        forward, quotes = Swap(*point).par_rate(self.curve), self.quotes.get(point, ())
        return FilledSmile(*point, forward, model, quotes, point in self.shaped)

    def _note(self, found: Mapping[str, fits.SmileFit[Any]]) -> None:
        if poor := [(label, fit.warnings[0]) for label, fit in found.items() if fit.warnings]:
            self.warnings.append(
                f"{len(poor)} fit(s) stopped short, such as {poor[0][0]}, where {poor[0][1]}. "
                "Check those quotes, or try another smile.model."
            )

    def one_by_one(self) -> Iterator[FilledSmile]:
        """Between fitted smiles, rho and nu times the root of expiry are interpolated."""
        family: fits.Family[Any] = fits.sabr_family(self.options.beta, self.shift)
        if self.options.model == "heston":
            family = fits.heston_family(self.options.mean_reversion, self.shift)
        found, shapes = {}, {}
        for point, smile in self.shaped.items():
            with _about(_label(point)):
                found[point] = fits.fit_family(family, smile, self.shift)
            _, rho, nu = (parameter.value for parameter in found[point].stage.parameters)
            shapes[point] = [rho, nu * np.sqrt(smile.expiry)]
        self._note({_label(point): fit for point, fit in found.items()})
        for point in ((expiry, tenor) for expiry in self.expiries for tenor in self.tenors):
            if point in found:
                yield self._filled(point, found[point].model)
                continue
            smile, (rho, spread) = self._money(point), _between(shapes, point)
            with _about(_label(point)):
                model = family(smile, smile.money_vol, rho, spread / np.sqrt(smile.expiry))
                yield self._filled(point, fits.at_the_money(model, smile))

    def by_tenor(self) -> Iterator[FilledSmile]:
        """Between fitted tenors, the five parameters are interpolated."""
        beta, piecewise, found = self.options.beta, self.options.level == "piecewise", {}
        for tenor in sorted({tenor for _, tenor in self.shaped}):
            own = [smile for point, smile in self.quoted.items() if point[1] == tenor]
            with _about(f"the {term_label(tenor)} tenor"):
                found[tenor] = fits.fit_sabr_mr(own, beta, self.shift)
        self._note({f"the {term_label(tenor)} tenor": fit for tenor, fit in found.items()})
        shapes = {(1.0, t): [p.value for p in fit.stage.parameters] for t, fit in found.items()}
        for tenor in self.tenors:
            a, c, kappa, nu, rho = _between(shapes, (1.0, tenor))
            smiles = [self._money((expiry, tenor)) for expiry in self.expiries]
            with _about(f"the {term_label(tenor)} tenor"):
                shape = SabrMr(a, c, kappa, nu, rho, beta, self.shift)
                model = fits.with_factors(shape, smiles, piecewise=piecewise)
            yield from (self._filled((expiry, tenor), model) for expiry in self.expiries)


def _between(known: Mapping[Point, Sequence[float]], point: Point) -> list[float]:
    """Linear across tenors, then across the root of expiry, and flat outside."""
    expiries, rows = sorted({expiry for expiry, _ in known}), []
    for expiry in expiries:
        tenors = sorted(tenor for own, tenor in known if own == expiry)
        columns = floats([known[expiry, tenor] for tenor in tenors]).T
        rows.append([np.interp(point[1], tenors, column) for column in columns])
    return [float(np.interp(np.sqrt(point[0]), np.sqrt(expiries), c)) for c in floats(rows).T]


def _label(point: Point) -> str:
    return " x ".join(map(term_label, point))


@contextmanager
def _about(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"smile.model, for {label}: {error}") from None
