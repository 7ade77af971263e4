"""Illustrative books of several currencies, and the real one of euros and dollars."""

import csv
from dataclasses import replace

import numpy as np

from esg.workflow.steps.simulating import feed_context, generator_of, subject_of
from inputs.example_group import group_tables
from tests.helpers import prepared, shared
from validation.validator import Validator

SMALL = {"scenarios": 128, "horizon": 6, "feeds": "none", "sampling": "sobol", "zc_terms": "1-11"}
VOLS, SPEEDS, FX_VOL = {"EUR": 0.007, "USD": 0.01}, {"EUR": 0.03, "USD": 0.08}, 0.1
RATES, BASE_FX, OWN_FX = 0.5, -0.2, 0.4  # correlations: of the two rates, and of each with usd.fx
ISSUERS = [
    ["issuer", "maturity", "spread_bp", "recovery_pct", "spread_vol_bp", "mean_reversion"],
    ["Germany", "5Y", -10, 40, 15, 0.1],
    *(["France", f"{n}Y", spread, 40, 35, 0.15] for n, spread in ((2, 20), (10, 70))),
    *(["Italy", f"{n}Y", s, 45, 110, 0.25] for n, s in ((1, 50), (5, 110), (10, 150), (30, 190))),
]
OF_ISSUERS = {
    ("rates", "Germany"): -0.2, ("rates", "Italy"): 0.3, ("Germany", "France"): 0.3,
    ("Germany", "Italy"): -0.2, ("France", "Italy"): 0.6,
}  # fmt: skip


def matrix(pairs):
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    cells = {**pairs, **{(b, a): x for (a, b), x in pairs.items()}}
    return [
        ["driver", *names],
        *([a, *(cells.get((a, b), int(a == b)) for b in names)] for a in names),
    ]


def flat(rate):
    return [["maturity", "zero_rate_pct"], *([year, rate] for year in range(1, 151))]


def gaussian(base="EUR"):
    """Hull-White with stated parameters in both currencies, so that nothing is fitted."""
    other, sign = ("USD", 1) if base == "EUR" else ("EUR", -1)
    p, rates = f"{other.lower()}.", {"EUR": 2.0, "USD": 4.0}
    settings = {"valuation_date": "2025-12-31", "currency": base, "model": "hull-white"}
    for prefix, code in (("", base), (p, other)):
        settings[f"{prefix}model.volatility_bp"] = 1e4 * VOLS[code]
        settings[f"{prefix}model.mean_reversion"] = SPEEDS[code]
    with_fx = {"EUR": sign * BASE_FX, "USD": sign * OWN_FX}
    pairs = {("rates", f"{p}rates"): RATES, ("rates", f"{p}fx"): with_fx[base]}
    return {
        "settings": settings,
        "curve": flat(rates[base]),
        f"curve_{other.lower()}": flat(rates[other]),
        "fx": [["pair", "spot", "volatility"], ["EURUSD", 1.25, FX_VOL]],
        "correlations": matrix(pairs | {(f"{p}rates", f"{p}fx"): with_fx[other]}),
    }


def with_dollar_assets(book=None):
    book, pairs = book or gaussian(), {("rates", "usd.rates"): 0.6, ("rates", "usd.fx"): -0.1}
    pairs |= {("usd.rates", "usd.fx"): 0.3, ("usd.fx", "us"): -0.4, ("eu", "us"): 0.6}
    pairs |= {("usd.fx", "usd.inflation"): 0.3, ("usd.rates", "usd.expected_inflation"): 0.4}
    pairs |= {("usd.fx", "usd.expected_inflation"): 0.4, ("usd.fx", "usd.credit"): 0.3}
    return book | {
        "indices": [
            ["index", "kind", "volatility_pct", "currency"],
            ["eu", "equity", 17, None],
            ["us", "equity", 18, "USD"],
        ],
        "inflation_usd": [["maturity", "swap_rate_pct"], ["10Y", 2.4]],
        "credit": [
            ["rating", "maturity", "spread_bp", "recovery_pct", "currency"],
            ["A", "5Y", 60, 40, "EUR"],
            ["A", "5Y", 90, 30, "USD"],
        ],
        "correlations": matrix(pairs | {("rates", "credit"): 0}),
    }


def governments():
    own = {name: gaussian()[name] for name in ("curve",)}
    settings = {n: v for n, v in gaussian()["settings"].items() if not n.startswith("usd.")}
    return own | {"settings": settings, "issuers": ISSUERS, "correlations": matrix(OF_ISSUERS)}


def whole_group():
    """`esg init --group`, on models that fit at once."""
    tables = group_tables()
    return tables | {"settings": [*tables["settings"], ["model", "hull-white"]]}


def real():
    files = sorted(shared("group", "eur-usd-2025-02-10").glob("*.csv"))
    return {path.stem: list(csv.reader(path.read_text("utf-8").splitlines())) for path in files}


def generator(book, settings):
    calibrated = prepared(book, {"feeds": "none"} | settings)
    return calibrated, generator_of(calibrated, feed_context(calibrated))


def on_seed(made, seed):
    return replace(made, options=made.options.model_copy(update={"seed": seed}))


def findings_on(calibrated, made, changed=lambda batch: batch):
    """Of scenarios that `made` gives, against what the job asked for."""
    validator = Validator(subject_of(calibrated, made), made)
    for batch in made.batches():
        validator.add(changed(batch))
    return validator.findings()


def failed(findings):
    return {one.test for one in findings if one.verdict == "fail"}


def converted(batch, *columns):
    """Deflated, in dollars today."""
    return (
        batch.deflator
        * batch["usd.fx"]
        / batch["usd.fx"][:, :1]
        * np.prod([batch[c] for c in columns], axis=0)
    )


def rate_moves(batch, prefix=""):
    """Each year's surprise in the 10-year rate."""
    forward = batch[f"{prefix}zc_11"] / batch[f"{prefix}zc_1"]
    return np.log(forward[:, :-1] / batch[f"{prefix}zc_10"][:, 1:])


def pooled_correlations(moves):
    return np.mean([np.corrcoef(year) for year in np.moveaxis(np.array(moves), 2, 0)], axis=0)
