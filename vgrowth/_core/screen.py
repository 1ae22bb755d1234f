"""Which fits deserve a closer look. Most do not, which keeps the checks off the hot path."""

from jaxtyping import Array, Bool, Float

Panel = Float[Array, "period series"]


def is_suspect(
    residual: Panel, weight: Panel, sampled: Bool[Array, "period #series"]
) -> Bool[Array, "series"]:
    """From a variant's residuals against the rest, and their variances.

    A fit passes if its counts are plentiful, no sequence came where hardly any was expected, and
    the residuals amount to noise in the log odds of a variance under 0.1. These bounds lie well
    inside those of the checks in `_results/checks`, so that no fit which those would name passes.
    """
    squared, information = residual**2, weight.sum(axis=0)
    sparse = (information < 10) | (information < 1.5 * sampled.sum(axis=0))
    surprising = ((weight < 1) & (squared > 10 * weight)).any(axis=0)
    excess = ((squared - weight) / (weight + 1)).sum(axis=0)
    return sparse | surprising | (excess > 0.1 * information + 10)
