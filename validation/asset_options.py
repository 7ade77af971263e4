"""Options on indices, inflation and exchange rates, priced on the scenarios."""

from collections.abc import Iterable

import numpy as np

from esg.assets.asset import PricesCalls
from esg.assets.claims import Expected, OptionStrip, Topic
from esg.assets.indices import black_vols
from esg.group.names import FX
from esg.market import formulas
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, loose, rmse, worst
from validation.estimate import Estimate
from validation.findings import Finding, Verdict
from validation.level import judge_level, level_text

_METHOD = (
    "Straddles on the scenarios, as Black volatilities. Quotes are linear in strike, and in total "
    "variance between expiries. The verdict on the market is at the money."
)
_FORMULA_ERROR = 0.04  # the formulas use annual rate scenarios, and Heston's is approximate


def _label(topic: Topic) -> Label:
    words = topic.spoken
    return Label(
        f"{topic.name}_options", f"Options on {words} repriced", words.capitalize(), _METHOD
    )


class AssetOptions(Check):
    aimed_at = True

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        strips = (claim for claim in subject.claims if isinstance(claim, OptionStrip))
        self._smiles = [strip for strip in strips if subject.has(strip.variable)]

    def observe(self, batch: Batch) -> Iterable[Floats]:
        for smile in self._smiles:
            level = batch.series[smile.variable.name][:, smile.date, None]
            yield batch.deflator[:, smile.date, None] * np.abs(level - smile.strikes)

    def findings(self, estimate: Estimate) -> list[Finding]:
        ends = np.cumsum([len(smile.strikes) for smile in self._smiles], dtype=np.int64)
        parts = {
            s: estimate[end - len(s.strikes) : end]
            for s, end in zip(self._smiles, ends, strict=True)
        }
        topics = {smile.topic.name: smile.topic for smile in self._smiles}
        found = [
            self._finding(topic, {s: part for s, part in parts.items() if s.topic.name == name})
            for name, topic in topics.items()
        ]
        for claim in self.subject.claims:
            if (
                isinstance(claim, Expected)
                and claim.topic.has_options
                and claim.topic.name not in topics
            ):
                label, lacking = (
                    _label(claim.topic),
                    "The set lacks its index, or the book its table.",
                )
                found.append(
                    label.not_run(lacking)
                    if claim.present
                    else label.absent(f"There is no {claim.topic.name}.")
                )
        return found

    def _volatilities(self, smile: OptionStrip, straddles: Estimate) -> Floats:
        """(5, strike): the model's, the scenarios', their 95% band, 1 for a bias, and the vega."""
        subject, strikes = self.subject, smile.strikes
        expiry = float(subject.grid.times[smile.date])
        discount = subject.curve.discount(expiry)
        swaps = smile.value - strikes * discount
        found = black_vols(
            subject.curve, smile.value, expiry, strikes, (straddles.value + swaps) / 2
        )
        rates = (one.exchange for one in subject.group if one.code == smile.variable.currency)
        asset = next(rates, None) or subject.assets.named(smile.driver)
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
        return floats([model, found, straddles.width() / vega, biased & np.isfinite(model), vega])

    def _finding(self, topic: Topic, straddles: dict[OptionStrip, Estimate]) -> Finding:
        subject, limits, times = self.subject, self.subject.tolerances, self.subject.grid.times
        rows = [(smile, self._volatilities(smile, one)) for smile, one in straddles.items()]
        label = _label(topic)
        market, model, found = floats([[s.market[0], *vols[:2, 0]] for s, vols in rows]).T
        tables = [
            self._table(name, rows) for name in dict.fromkeys(smile.driver for smile, _ in rows)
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
        limit, off = getattr(limits, topic.option_tolerance), None
        if level := None if "model" in sizes else _level(rows, straddles):
            figures["level_error"], off = float(level.value) - 1, judge_level(subject, level)
        bands = floats([vols[2, 0] for _, vols in rows])
        warns = f"Warns from the market past {limits.rmse_text(limit, ' points')}. " * (
            "market" in sizes
        )
        label = label.judging(
            sum(len(smile.strikes) for smile in straddles),
            warns + (level_text(limits) if level else limits.bias_text),
        )
        if biased := [(smile, vols) for smile, vols in rows if vols[3].any()]:
            (smile, vols), verdict = biased[0], "fail"
            (i,) = worst(vols[3])
            summary += (
                f" At year {times[smile.date]:g} and strike {smile.strikes[i]:.0%}, {smile.driver} "
                f"gives {vols[1, i]:.2%} for the model's {vols[0, i]:.2%}: a bias."
            )
        elif off:
            verdict, summary = off[0], f"{summary} {off[1]}"
        elif loose(gaps["market"], limit / 100, limits.worst_point, bands):
            cure = (
                "Check the quotes, and the correlation with rates."
                if subject.fitted or (subject.group and topic.name == FX)
                else subject.closer_fit
            )
            verdict, summary = "warn", f"{summary} That is loose. {cure}"
        return label.finding(verdict, summary, figures, tables)

    def _table(self, name: str, rows: list[tuple[OptionStrip, Floats]]) -> Table:
        own = [(smile, vols) for smile, vols in rows if smile.driver == name]
        axis = Column("Expiry", [self.subject.grid.times[smile.date] for smile, _ in own], "years")
        return _lines(
            f"{name}: nearest the money", axis, floats([[s.market[0], *v[:3, 0]] for s, v in own]).T
        )

    def _smile_table(self, smile: OptionStrip, vols: Floats) -> Table:
        order = np.argsort(smile.strikes)
        title = f"{smile.driver}: smile at year {self.subject.grid.times[smile.date]:g}"
        axis = Column("Strike", smile.strikes[order], "pct")
        return _lines(title, axis, np.vstack([smile.market, vols[:3]])[:, order])


def _level(
    rows: list[tuple[OptionStrip, Floats]], straddles: dict[OptionStrip, Estimate]
) -> Estimate | None:
    """The average volatility at the money over the market's. A straddle with none counts as 0."""
    quoted = [(smile, vols) for smile, vols in rows if smile.market[0] > 0]
    if not quoted:
        return None
    level = np.mean([np.nan_to_num(vols[1, 0]) / smile.market[0] for smile, vols in quoted])
    moves = [straddles[s].samples[:, 0] / (vols[4, 0] * s.market[0]) for s, vols in quoted]
    samples, scale = np.nan_to_num(moves, posinf=0).mean(axis=0), straddles[quoted[0][0]].scale
    return Estimate(floats(level), samples, scale, floats(0.0))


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
