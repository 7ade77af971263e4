"""Where the risk factors stand after one real-world year."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from esg.market.real_world import SPREAD_TERM
from esg.nested.factors import KEY_TERMS, RiskFactor
from esg.nested.options import STATE_BATCHES, NestOptions
from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import rest_of
from esg.numerics.threads import in_threads
from esg.scenarios.batch import Batch
from esg.scenarios.options import SimulationOptions
from esg.simulation.generator import Code, Generator
from esg.simulation.streams import YEAR, seeded


def year_options(options: SimulationOptions, nest: NestOptions) -> SimulationOptions:
    """Independent batches of one step."""
    return SimulationOptions(
        scenarios=nest.states,
        horizon=1,
        zc_terms=tuple(sorted({*KEY_TERMS, float(SPREAD_TERM)})),
        seed=options.seed,
        batch_size=nest.states // STATE_BATCHES,
    )


def one_year_states(
    year: Generator, factors: Mapping[str, RiskFactor], options: NestOptions
) -> dict[str, Floats]:
    """Each factor's move away from the year in which today's forward prices come true."""

    def views(batch: Batch) -> dict[Code, Batch]:
        return {code: year.in_currency(code, batch) for code in year.economies}

    def moves(index: int) -> Floats:
        seen = views(year.batch(index))
        return floats([one.moves(one.seen_in(seen), one.seen_in(central))[:, -1] for one in shown])

    shown = [one for one in factors.values() if one.level]
    central, _ = views(year.certainty_equivalent()), year.at_once()
    batches = in_threads(moves, range(len(year.options.batch_sizes)))
    states = dict(zip((one.name for one in shown), np.hstack(list(batches)), strict=True))
    for one in (one for one in factors.values() if not one.level):
        shocks = seeded(year.options.seed, YEAR, *one.name.encode()).standard_normal(len(year))
        size = options.rate_vol_sd_pct
        if one.follows:
            scores = ndtri((np.argsort(np.argsort(states[one.follows])) + 0.5) / len(year))
            shared, size = options.index_vol_correlation, options.index_vol_sd_pct
            shocks = shared * scores + rest_of(floats(shared)) * shocks
        states[one.name] = np.exp(size / 100 * shocks)
    return {name: states[name] for name in factors}
