from calibration.smiles.cube import FilledCube
from calibration.smiles.fits import SmileFit, fit_heston, fit_sabr, fit_sabr_mr
from calibration.smiles.history import estimate_beta, slope_and_curvature, smile_dynamics

__all__ = [
    "FilledCube",
    "SmileFit",
    "estimate_beta",
    "fit_heston",
    "fit_sabr",
    "fit_sabr_mr",
    "slope_and_curvature",
    "smile_dynamics",
]
