"""Which quotes of one smile a filled cube rests on."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibration.smiles.fits import fit_sabr
from esg.market.quotes import Quote
from esg.numerics.arrays import floats
from esg.smiles.smile import Smile

_FLAGGED = "it is flagged"
_BROKEN = "its smile is flagged at the money, or for more than one arbitrage"
_CURVED = "its smile is more curved than smile.curvature_limit"
DOUBTS = (_FLAGGED, _BROKEN, _CURVED)


def screened(quotes: Sequence[Quote], flags: Mapping[str, str], limit: float) -> list[str | None]:
    """Why each quote is left out, if it is. `flags` holds the kind of each flagged place."""
    kinds = [flags.get(quote.place) for quote in quotes]
    broken = kinds.count("arbitrage") > 1 or any(
        kind == "spike" and not quote.offset for quote, kind in zip(quotes, kinds, strict=True)
    )
    # Several wings that agree with each other and with the money are no spike: it may be the
    # neighbouring smiles that are wrong.
    if not broken and kinds.count("spike") > 1:
        kinds = [None if kind == "spike" else kind for kind in kinds]
    own = [
        _FLAGGED if kind else None if quote.weight else "its weight is zero"
        for quote, kind in zip(quotes, kinds, strict=True)
    ]
    rest = [quote for quote, why in zip(quotes, own, strict=True) if not why]
    whole = _BROKEN if broken else _shape_fault(rest, limit)
    return [why or (whole if q.offset else None) for q, why in zip(quotes, own, strict=True)]


def _shape_fault(quotes: Sequence[Quote], limit: float) -> str | None:
    offsets = floats([quote.offset for quote in quotes])
    if len(np.unique(offsets)) < 3 or not offsets.min() < 0 < offsets.max():
        return "its smile lacks three strikes that span the money"
    expiry = quotes[0].expiry
    sabr = fit_sabr(Smile(expiry, 0.0, offsets, [quote.normal_vol for quote in quotes])).model
    return _CURVED if sabr.nu * np.sqrt(expiry) > limit else None
