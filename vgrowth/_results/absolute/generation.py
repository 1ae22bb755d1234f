"""From a growth rate to a reproduction number, for a gamma-distributed generation interval."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._errors import check_number
from ..fitted import Fitted
from ..setup import variant_index


class Generations(NamedTuple):
    """Each variant's mean and deviation in days, and those of a variant that is not named."""

    mean: Float[np.ndarray, "variant"]
    spread: Float[np.ndarray, "variant"]
    usual: tuple[float, float]
    words: str

    @staticmethod
    def of(fitted: Fitted, time: Any, spread: Any) -> "Generations":
        mean, usual, own_mean = _by_variant(fitted, "generation_time", time, fitted.generation_time)
        sd, usual_sd, own_sd = _by_variant(fitted, "generation_spread", spread, 0)
        words = f"generation of {usual:g} days{own_mean}"
        words += f" and deviation {usual_sd:g}{own_sd}" if sd.any() else ""
        return Generations(mean, sd, (usual, usual_sd), words)

    def log_reproduction(
        self, rate: Float[np.ndarray, "*batch variant"], stretch: Any = 1
    ) -> Float[np.ndarray, "*batch variant"]:
        """R = (1 + r s²/m)^(m²/s²), which is exp(r m) where s = 0, and 0 where it has no value."""
        mean = self.mean * stretch
        if not self.spread.any():
            return np.asarray(rate * mean)
        scale = np.maximum(self.spread, 1e-6) ** 2 / mean
        with np.errstate(divide="ignore"):
            return np.asarray(np.log1p(np.maximum(rate * scale, -1)) * mean / scale)

    def rate(self, log_R: np.ndarray, stretch: Any = 1) -> np.ndarray:
        """The growth a day that an overall R implies."""
        mean = self.usual[0] * stretch
        scale = max(self.usual[1], 1e-6) ** 2 / mean
        return np.asarray(np.expm1(log_R * scale / mean) / scale)


def _by_variant(
    fitted: Fitted, name: str, given: Any, usual: float
) -> tuple[Float[np.ndarray, "variant"], float, str]:
    zero, own = name == "generation_spread", {}
    if isinstance(given, Mapping | pd.Series):
        own = dict(given.items())
    elif given is not None:
        usual = check_number(name, given, zero=zero)
    values = np.full(len(fitted.counts.variants), float(usual))
    for variant, days in own.items():
        values[variant_index(fitted.counts, variant)] = check_number(name, days, zero=zero)
    if not np.ptp(values):
        return values, values[0], ""
    named = ", ".join(f"{variant}: {days:g}" for variant, days in own.items())
    return values, usual, f" ({named})" if named else ""
