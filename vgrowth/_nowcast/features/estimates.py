"""What a window has learned of the features, and what the reader must be told about them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._errors import listing
from ..._results.check import Check
from ..._results.effects import Effects
from ..._results.paths import expit
from ..window import Window
from .table import FeatureTable


def effects_of(window: Window) -> Effects:
    """There are none where there is no estimate, or where no feature varies."""
    design, curves = window.design, window.curves
    posterior = curves.mode.effects if curves is not None and window.converged else None
    if design is None or posterior is None:
        nothing = np.zeros((2, 0))
        return Effects([], np.zeros(0, bool), np.zeros((len(window.seen), 0)), *[nothing] * 3)
    by_effect = design.fitted().reset_index(names="name").groupby("effect")
    first, size = by_effect.first(), design.x.shape[1]
    unit = first["unit"].to_numpy()
    x = np.zeros((len(window.seen), size))
    x[window.seen] = design.x[: window.seen.sum()] * unit
    weight, mean, variance = (one[:, :size] for one in posterior.marginal)
    per_day = 1 / (unit * window.tempo)
    names = by_effect["name"].agg(sorted).tolist()
    return Effects(
        names, first["number"].to_numpy(), x, weight, mean * per_day, variance**0.5 * per_day
    )


def learned_scales(window: Window) -> pd.DataFrame:
    """For `diagnostics`: the deviations of each group's effects, and the chance of a large one."""
    if window.design is None or window.curves is None or window.curves.mode.effects is None:
        return pd.DataFrame()
    groups = window.design.groups
    *log_sd, log_odds = window.curves.mode.learned.scales.effects.hyper[:, : len(groups)]
    kinds = "small effect", "large effect", "chance of a large effect"
    names = [f"{kind}: {group}" for kind in kinds for group in groups]
    scales = np.append(np.exp(log_sd), expit(log_odds))
    return pd.DataFrame({"component": names, "scale": scales})


def feature_checks(table: FeatureTable, window: Window, variants: pd.Index) -> Iterator[Check]:
    notes, seen = list(table.notes), variants[window.seen]
    if len(lacking := seen[~seen.isin(table.values.index)]):
        notes.append(
            f"{len(lacking):,} of {len(seen):,} variants have no features, so they keep the prior "
            f"that their relatives give them: {listing(lacking, 4)}."
        )
    if blanks := table.values[table.values.index.isin(seen)].isna().sum().sum():
        notes.append(f"{blanks:,} values of features are empty, and are taken from relatives.")
    if window.design is not None:
        features = window.design.features
        same = features.index[(features["effect"] < 0) & (features["centre"].fillna(0) != 0)]
        if window.design.fitted().empty:
            message = (
                "No feature differs among the variants that have features, so the nowcast uses "
                "none. List the variants that lack a feature too, with a value of 0."
            )
            yield Check("features", None, None, message)
        elif unused := len(features) - len(window.design.fitted()):
            example = f", such as {listing(same[:3])}" if len(same) else ""
            notes.append(
                f"{unused:,} features are the same in all the variants of the nowcast's window, so "
                f"they have no effect to estimate{example}."
            )
    yield from (Check("features", None, None, note, grave=False) for note in notes)
