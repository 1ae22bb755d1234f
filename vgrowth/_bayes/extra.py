"""The packages that only the Bayesian model needs."""

from importlib.util import find_spec

from .._errors import DataError


class _MissingExtra(DataError, ImportError):
    """An ImportError that the command reports like bad input."""


def require(package: str) -> None:
    try:
        found = find_spec(package) is not None
    except (ImportError, ValueError):
        found = False
    if not found:
        raise _MissingExtra(
            f"The Bayesian model needs {package}, from the extra vgrowth[bayes]. Install it from "
            'a clone of vgrowth with: pip install ".[bayes]"'
        )
