"""The martingale correction: rescale a batch so that its averages match today's prices."""

from dataclasses import replace

import numpy as np

from esg.market.curve import Curve
from esg.scenarios.batch import Batch


def corrected(batch: Batch, curve: Curve) -> Batch:
    """One factor per date for the deflator, and one per date and term for the bonds.

    The deflated one-step bond and the next deflator are equal before, and get the same mean, so
    they are equal after: the rolling-account identity survives.
    """
    grid = batch.grid
    with np.errstate(all="ignore"):  # validation reports values that are not finite
        deflator = batch.deflator * (curve.discount(grid.times) / batch.deflator.mean(axis=0))
        means = np.einsum("pt,ptn->tn", deflator, batch.bonds) / len(batch)
        bonds = batch.bonds * (curve.discount(grid.times[:, None] + grid.terms) / means)
        cash = Batch.from_bonds(grid, bonds, None).cash_index
    return replace(batch, deflator=deflator, cash_index=cash, bonds=bonds)
