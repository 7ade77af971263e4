from calibration.result import Calibration
from validation.figures import Figure
from validation.findings import Finding, Findings

__all__ = ["Calibration", "Figure", "Finding", "Findings"]
