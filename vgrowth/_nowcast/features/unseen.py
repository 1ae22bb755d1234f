"""The growth that a lineage's ancestors and features predict, before it has any sequences."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._errors import DataError, listing, warn
from ..._results.paths import expit
from .. import process
from ..curves import Curves
from ..window import Window
from .design import Design, group_of
from .lineages import Family, Lineages, inherited
from .table import is_number, read_features

ByLineage = Float[np.ndarray, "lineage"]
_DRAWS = 2000


def expected_rates(
    source: Any, lineages: Lineages, window: Window, variants: pd.Index, reference: int
) -> tuple[pd.Index, ByLineage, ByLineage]:
    """The lineages, and the mean and variance of their growth a day above the reference's.

    One that the window has seen gets its own estimate.
    """
    design, curves = window.design, window.curves
    if design is None or curves is None or curves.mode.effects is None or not window.converged:
        raise DataError("The nowcast has estimated no effects of features. See its checks().")
    if not window.seen[reference]:
        raise DataError(f"{variants[reference]!r} is not in the nowcast's window. Use another.")
    given = _read(source, lineages, design)
    names, seen = given.index, variants[window.seen]
    family = lineages.family_of([*variants, *names])
    known = lineages.table.values.reindex(columns=given.columns, fill_value=0.0)
    values = inherited(given.combine_first(known), family).loc[names, given.columns]

    weights, steps, variance = _ancestry(names, family, design, curves)
    gained, unexplained = _gained(values, weights, design, curves)
    gained -= np.outer(steps * given.notna().any(axis=1), design.typical)
    mode, own = curves.mode, seen.get_indexer(names)
    expected = weights @ mode.parts.growth + process.STEP_LEAD * steps
    expected += gained @ curves.mode.effects.mean[: gained.shape[1]]

    def rates(n: int, seed: list[int] | None) -> Float[np.ndarray, "draw lineage"]:
        current = curves.draw(None, np.zeros(1), n, seed, True).rate[:, 0, 0]
        (_, growth, effects), _ = curves.trend(n, seed)
        predicted = expected + (weights @ growth + gained @ effects[: gained.shape[1]]).T
        rate = np.where(own >= 0, current[:, own], predicted)
        return np.asarray(rate - current[:, [seen.get_loc(variants[reference])]])

    mean = rates(1, None)[0]
    variance = np.where(own >= 0, 0, variance + unexplained)
    variance += ((rates(_DRAWS, [0]) - mean) ** 2).mean(axis=0)
    return names, mean / window.tempo, variance / window.tempo**2


def _read(source: Any, lineages: Lineages, design: Design) -> pd.DataFrame:
    """With the fitted features' columns first, and then any that are new."""
    table, features = read_features(source, (), lineages.table.label), design.features
    values = table.values
    if len(values.columns) > 1 and not values.columns.isin(features.index).any():
        raise DataError(
            f"None of these features, such as {listing(values.columns, 3)}, was fitted. Give all "
            f"of each lineage's features, spelled as in {listing(features.index, 3)}."
        )
    measured = features.index[features["number"] & (features["effect"] >= 0)]
    numbers = values.columns[
        is_number(values) | values.columns.isin(features.index[features["number"]])
    ]
    if len(unused := numbers.difference(design.fitted().index)):
        warn(f"The nowcast has no effect for the numbers {listing(unused, 4)}, so they are unused.")
        values = values.drop(columns=unused)
    if len(new := values.columns.difference(features.index)):
        warn(
            f"The nowcast has never seen {listing(new, 4)}, and expects no effect of them. If they "
            f"are not new, spell them as in {listing(features.index, 2)}."
        )
    if len(missing := measured.difference(values.columns)):
        warn(f"The table lacks {listing(missing, 4)}, so each lineage's is taken from relatives.")
    if len(lacking := values.index[values.isna().all(axis=1) & (values.shape[1] > 0)]):
        warn(f"There are no features for {listing(lacking, 4)}, so only relatives inform them.")
    for note in table.notes if table.label is None else ():
        warn(note)
    columns = features.index.append(values.columns.difference(features.index))
    filled = values.reindex(columns=columns, fill_value=0.0)
    filled.loc[lacking] = np.nan
    filled[features.index[features["number"]].difference(values.columns)] = np.nan
    return filled


def _typical_variance(curves: Curves, name: str) -> float:
    """That of a component, averaged over a new variant's log-normal multiplier."""
    index = [one.name for one in process.COMPONENTS].index(name)
    log_scale = curves.mode.learned.scales.log_scale[index]
    return float(np.exp(2 * log_scale + 2 * process.COMPONENTS[index].spread ** 2))


def _ancestry(
    names: pd.Index, family: Family, design: Design, curves: Curves
) -> tuple[Float[np.ndarray, "lineage node"], ByLineage, ByLineage]:
    """The weights of each lineage's nearest ancestors in the tree, and the steps down from them.

    Last is the variance of those steps, of any new root's growth, and of the lineage's own drift.
    """
    upwards = list(family)[::-1]
    nodes = {name: i for i, name in enumerate(design.nodes)}
    step, root, drift = (
        _typical_variance(curves, name)
        for name in ("step in growth", "shared growth", "shared drift in growth")
    )
    weights = np.zeros((len(names), len(design.nodes)))
    steps, variance = np.zeros(len(names)), np.full(len(names), drift)
    for i, lineage in enumerate(names):
        part = defaultdict(float, {lineage: 1.0})
        for name in (name for name in upwards if name in part):
            if name in nodes:
                weights[i, nodes[name]] = part[name]
            elif parents := family[name]:
                for parent in (parents[0], parents[-1]):
                    part[parent] += part[name] / 2
                steps[i] += part[name]
                variance[i] += part[name] ** 2 * step
            else:
                variance[i] += part[name] ** 2 * root
    return weights, steps, variance


def _prior_variances(features: pd.DataFrame, design: Design, curves: Curves) -> np.ndarray:
    """Of each feature's effect. A group that was not fitted takes the mean of those that were."""
    small, large, log_odds = curves.mode.learned.scales.effects.hyper[:, : len(design.groups)]
    chance = expit(log_odds)
    by_group = pd.Series(
        (1 - chance) * np.exp(2 * small) + chance * np.exp(2 * large), design.groups
    )
    return np.asarray(features["group"].map(by_group).fillna(by_group.mean()))


def _gained(
    values: pd.DataFrame, weights: Float[np.ndarray, "lineage node"], design: Design, curves: Curves
) -> tuple[Float[np.ndarray, "lineage effect"], ByLineage]:
    """How much of each effect a lineage gains on its ancestors, and the variance that this leaves.

    A lineage may have only some of the features that share an effect, or one that has no effect
    fitted. The prior says how a shared effect divides, and how large a new one may be.
    """
    new = values.columns.difference(design.features.index)
    theirs = design.scaled(design.values.reindex(design.nodes))
    change = np.hstack([design.scaled(values) - weights @ theirs, values[new].fillna(0)])
    features = pd.concat(
        [design.features, pd.DataFrame({"group": new.map(group_of), "effect": -1}, new)]
    )
    variance, effect = _prior_variances(features, design, curves), features["effect"].to_numpy()
    fitted = effect >= 0
    total = np.bincount(effect[fitted], variance[fitted])
    gained = np.zeros((len(total), len(values)))
    np.add.at(gained, effect[fitted], (change * variance).T[fitted])
    gained = gained.T / total
    return gained, np.maximum(change**2 @ variance - gained**2 @ total, 0)
