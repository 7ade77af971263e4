"""Other models and correlations, fitted to a run's own basket."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from esg.options import shown
from esg.workflow.analysis.variants import Variants
from esg.workflow.currency_settings import with_own_prefix
from esg.workflow.steps.job_market import JobMarket
from reports.ranges import Outcome

Alternatives = Mapping[str, Mapping[str, Any]]

USUAL: Alternatives = {
    "LMM": {"model": "lmm"},
    "LMM, at full rank": {"model": "lmm", "model.factors": 60},
    "LMM, on the first release's reduction": {"model": "lmm", "model.reduction": "unweighted"},
    "LMM, with low correlations": {
        "model": "lmm", "model.correlation_floor": 0.2, "model.correlation_decay": 0.25,
    },
    "LMM, with high correlations": {
        "model": "lmm", "model.correlation_floor": 0.6, "model.correlation_decay": 0.06,
    },
    "LMM, with few negative rates": {"model": "lmm", "model.shift_pct": 3},
    "LMM, with normal rates": {"model": "lmm", "model.shift_pct": 100},
    "Hull-White": {"model": "hull-white"},
    "Two Gaussian factors": {"model": "g2pp", "model.structure": "piecewise"},
}  # fmt: skip


def valued_under(
    variants: Variants, chosen: Alternatives, advance: Callable[[], None]
) -> list[Outcome]:
    def outcome(name: str) -> Outcome:
        settings = dict(chosen[name])
        listed = ", ".join(f"{key}={shown(value)}" for key, value in settings.items())
        # Ours change the model of every currency that has quotes, and the user's are as typed.
        for code, own in variants.market.foreign.items():
            if own.quotes and chosen[name] is USUAL.get(name):
                settings |= with_own_prefix(chosen[name], code)
                listed += f"; likewise in {code}"
        return variants.outcome(name, listed, partial(_on_the_same_basket, variants, settings))

    return variants.each(outcome, chosen, advance)


def _on_the_same_basket(variants: Variants, settings: Mapping[str, Any]) -> JobMarket:
    """Left to itself, a model with a smile would take more strikes, and one without it fewer."""
    own, market = variants.market.job.settings, variants.changed(settings, place="--alternative")
    job = replace(market.job, start={})
    smiles = [one.entry.fits_smile(one.model) for one in (own, job.settings)]
    if smiles[0] != smiles[1] and job.settings.basket.offsets_bp is None:
        offsets = sorted({round(1e4 * quote.offset, 6) for quote in variants.market.basket})
        basket = job.settings.basket.model_copy(update={"offsets_bp": tuple(offsets)})
        job = replace(job, settings=replace(job.settings, basket=basket))
    return JobMarket(job, market.curves)
