"""Options on indices and on inflation, priced on the scenarios."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from esg.assets.asset import PricesCalls
from esg.assets.indices import black_vols, smiles
from esg.assets.inflation import call_price, real_curve
from esg.market import formulas
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, rmse, worst
from validation.estimate import Estimate
from validation.findings import Finding, Verdict

_METHOD = (
    "Straddles on the scenarios, as Black volatilities. Quotes are linear in strike, and in total "
    "variance between expiries. The verdict on the market is at the money."
)
LABELS = {
    kind: Label(f"{kind}_options", f"Options on {kind} repriced", kind.capitalize(), _METHOD)
    for kind in ("equity", "property", "inflation")
}
_STRIKES = (1.0, 0.8, 0.9, 1.1, 1.2)
_YEARS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 30)
_FORMULA_ERROR = 0.04  # the formulas use annual rate scenarios, and Heston's is approximate


@dataclass(frozen=True, eq=False)
class _Smile:
    """The options on one column at one date. The first strike is the one nearest the money."""

    kind: str
    name: str
    column: str
    date: int
    value: float  # today, of receiving the index then
    strikes: Floats
    market: Floats  # volatilities, NaN where there is no quote


def _index_smiles(subject: Subject) -> Iterator[_Smile]:
    times = subject.grid.times
    dates = sorted({int(np.abs(times[1:] - year).argmin()) + 1 for year in _YEARS})
    for index in subject.data.indices:
        quotes = smiles(
            [option for option in subject.data.index_options if option.index == index.name]
        )
        strikes = floats(_STRIKES if any(len(k) > 1 for k, _ in quotes.values()) else _STRIKES[:1])
        expiries = floats([0.0, *quotes])
        variances = floats(
            [0 * strikes, *(np.interp(strikes, *s) ** 2 * e for e, s in quotes.items())]
        )
        for date in dates:
            time = min(times[date], expiries[-1])
            market = floats([np.interp(time, expiries, by_expiry) for by_expiry in variances.T])
            market = (
                np.sqrt(market / time)
                if times[date] < expiries[-1] + 0.5 and quotes
                else market * np.nan
            )
            value = float(np.exp(-index.income_yield * times[date]))
            yield _Smile(
                index.kind, index.name, f"{index.name}_price", date, value, strikes, market
            )


def _inflation_smiles(subject: Subject) -> Iterator[_Smile]:
    if not subject.data.inflation:
        return
    curve, options = subject.curve, subject.data.inflation_options
    real = real_curve(curve, subject.data.inflation)
    for years in sorted({option.maturity for option in options} or _YEARS):
        if (date := subject.grid.date_index(years)) is None:
            continue
        value = float(real.discount(years))
        forward = value / float(curve.discount(years))
        # One quote for each strike: of a cap and a floor, the one that is out of the money.
        own = sorted((o for o in options if o.maturity == years), key=lambda option: -option.price)
        calls = dict(call_price(option, curve, real) for option in own) or {forward: np.nan}
        strikes = floats(sorted(calls, key=lambda strike: abs(np.log(strike / forward))))
        market = black_vols(curve, value, years, strikes, floats([calls[k] for k in strikes]))
        yield _Smile("inflation", "inflation", "inflation_index", date, value, strikes, market)


class AssetOptions(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        found = [*_index_smiles(subject), *_inflation_smiles(subject)]
        self._smiles = [smile for smile in found if smile.column in subject.columns]

    def observe(self, batch: Batch) -> Iterable[Floats]:
        for smile in self._smiles:
            level = batch.series[smile.column][:, smile.date, None]
            yield batch.deflator[:, smile.date, None] * np.abs(level - smile.strikes)

    def findings(self, estimate: Estimate) -> list[Finding]:
        ends = np.cumsum([len(smile.strikes) for smile in self._smiles], dtype=np.int64)
        rows = [
            (smile, self._volatilities(smile, estimate[end - len(smile.strikes) : end]))
            for smile, end in zip(self._smiles, ends, strict=True)
        ]
        by_kind = {kind: [row for row in rows if row[0].kind == kind] for kind in LABELS}
        return [self._finding(kind, own) for kind, own in by_kind.items() if own]

    def _volatilities(self, smile: _Smile, straddles: Estimate) -> Floats:
        """(4, strike): the model's, the scenarios', their 95% band, and 1 where there is a bias."""
        subject, strikes = self.subject, smile.strikes
        expiry = float(subject.grid.times[smile.date])
        discount = subject.curve.discount(expiry)
        swaps = smile.value - strikes * discount
        found = black_vols(
            subject.curve, smile.value, expiry, strikes, (straddles.value + swaps) / 2
        )
        asset = subject.assets.named(smile.name)
        calls = asset.calls(expiry, strikes) if isinstance(asset, PricesCalls) else strikes * np.nan
        model = black_vols(subject.curve, smile.value, expiry, strikes, calls)
        deviation = np.where(np.isnan(model), found, model) * np.sqrt(expiry)
        vega = (
            2
            * formulas.black_time_value(smile.value, strikes * discount, deviation)[1]
            * np.sqrt(expiry)
        )
        allowance = (_FORMULA_ERROR + subject.tolerances.formula_pct / 100) * model * vega[0]
        biased = straddles.biased(2 * calls - swaps, allowance, subject.chance / len(self._smiles))
        return floats([model, found, straddles.width() / vega, biased & np.isfinite(model)])

    def _finding(self, kind: str, rows: list[tuple[_Smile, Floats]]) -> Finding:
        label, limits, times = LABELS[kind], self.subject.tolerances, self.subject.grid.times
        market, model, found = floats([[s.market[0], *vols[:2, 0]] for s, vols in rows]).T
        tables = [
            self._table(name, rows) for name in dict.fromkeys(smile.name for smile, _ in rows)
        ]
        quoted = [row for row in rows if np.isfinite(row[0].market).sum() > 2]
        tables += [self._smile_table(*quoted[i]) for i in sorted({0, len(quoted) // 2}) if quoted]
        gaps = {"model": found - model, "market": found - market}
        sizes = {n: rmse(g[np.isfinite(g)]) * 100 for n, g in gaps.items() if np.isfinite(g).any()}
        if not sizes:
            return label.not_run("There is no formula and no quote to compare with.", tables)
        figures = {f"rmse_to_{name}_pct": size for name, size in sizes.items()}
        misses = np.concatenate([vols[0] - smile.market for smile, vols in rows])
        if np.isfinite(misses).any():
            figures["smile_fit_pct"] = rmse(misses[np.isfinite(misses)]) * 100
        listed = " and ".join(f"{size:.2f} from the {name}" for name, size in sizes.items())
        summary = f"At the money, in points of volatility: RMSE {listed}."
        verdict: Verdict = "pass"
        limit = limits.inflation_vol_pct if kind == "inflation" else limits.index_vol_pct
        if biased := [(smile, vols) for smile, vols in rows if vols[3].any()]:
            (smile, vols), verdict = biased[0], "fail"
            (i,) = worst(vols[3])
            summary += (
                f" At year {times[smile.date]:g} and strike {smile.strikes[i]:.0%}, {smile.name} "
                f"gives {vols[1, i]:.2%} for the model's {vols[0, i]:.2%}: a bias."
            )
        elif sizes.get("market", 0) > limit:
            verdict = "warn"
            summary += " That is loose: check the quotes, and the correlation with rates."
        return label.finding(verdict, summary, figures, tables)

    def _table(self, name: str, rows: list[tuple[_Smile, Floats]]) -> Table:
        own = [(smile, vols) for smile, vols in rows if smile.name == name]
        axis = Column("Expiry", [self.subject.grid.times[smile.date] for smile, _ in own], "years")
        return _lines(
            f"{name}: nearest the money", axis, floats([[s.market[0], *v[:3, 0]] for s, v in own]).T
        )

    def _smile_table(self, smile: _Smile, vols: Floats) -> Table:
        order = np.argsort(smile.strikes)
        title = f"{smile.name}: smile at year {self.subject.grid.times[smile.date]:g}"
        axis = Column("Strike", smile.strikes[order], "pct")
        return _lines(title, axis, np.vstack([smile.market, vols[:3]])[:, order])


def _lines(title: str, axis: Column, rows: Floats) -> Table:
    columns = [
        Column(name, [value if np.isfinite(value) else None for value in row], "pct")
        for name, row in zip(("Market", "Model", "Scenarios", "95% band"), rows, strict=True)
        if np.isfinite(row).any()
    ]
    drawn = tuple(column.name for column in columns if column.name != "95% band")
    return Table(
        title, (axis, *columns), Chart("lines", drawn, "Black volatility") if drawn else None
    )
