"""Four of our packages have common names, which a user's own module can hide."""

from importlib.util import find_spec
from pathlib import Path


def check_not_shadowed() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in ("inputs", "calibration", "validation", "reports"):
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(
                f'{spec.origin} hides the package "{name}" of solvency-esg; rename that file, or '
                "run from another folder"
            )
