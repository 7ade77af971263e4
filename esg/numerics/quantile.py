"""The normal quantile for many draws at once, several times faster than scipy's.

The coefficients are Wichura's, from Applied Statistics 37 (1988), algorithm AS 241.
"""

import math

from scipy import special

from esg.numerics.arrays import Floats
from esg.numerics.compiled import inlined, kernel, log, wide_vectors

# fmt: off
_CENTRE_TOP = (
    2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
    13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665,
)
_CENTRE_BOTTOM = (
    5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
    5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0,
)
_TAIL_TOP = (
    0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
    3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835,
)
_TAIL_BOTTOM = (
    1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
    0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0,
)
# fmt: on
_FAR = 1e-10  # nearer to 0 or 1 than this, those coefficients do not hold
_EDGE = 2.0**-53  # the quantile is infinite at 0 and at 1, which rounding can reach


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    high = ((c[0] * x + c[1]) * x + c[2]) * x + c[3]
    return (((high * x + c[4]) * x + c[5]) * x + c[6]) * x + c[7]


@kernel
def _invert(shares: Floats) -> None:
    """Both forms are computed, and one is chosen, so that the loop vectorises."""
    wide_vectors()
    for i in range(len(shares)):
        offset = shares[i] - 0.5
        near = 0.180625 - offset * offset
        far = math.sqrt(-log(min(shares[i], 1 - shares[i]))) - 1.6
        centre = offset * _polynomial(_CENTRE_TOP, near), _polynomial(_CENTRE_BOTTOM, near)
        tail = math.copysign(_polynomial(_TAIL_TOP, far), offset), _polynomial(_TAIL_BOTTOM, far)
        shares[i] = (centre[0] if near >= 0 else tail[0]) / (centre[1] if near >= 0 else tail[1])


def to_normals(shares: Floats) -> Floats:
    """Turn a contiguous array of probabilities into their quantiles, in place."""
    if shares.min() < _FAR or shares.max() > 1 - _FAR:
        special.ndtri(shares.clip(_EDGE, 1 - _EDGE), out=shares)
    else:
        _invert(shares.reshape(-1))
    return shares
