"""The features of one window's lineages, as a design matrix with a prior."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._core import spike_slab
from ..._core.feature_curves import Features
from ..._core.padding import padded_count
from ..._core.tree import Tree
from ..._errors import DataError
from .lineages import Family, inherited, node_names
from .table import is_number

# For the log deviations of a small and of a large effect, in log odds a day, and for the log odds
# of a large one: the prior mean, the deviation of all groups together, and that of each about the
# rest. They were chosen on the simulation and the earlier cuts of `scripts/measure_features.py`.
CENTRE = np.log([0.0005, 0.015, 0.05])
COMMON_SD = np.array([1.0, 0.5, 2.5])
GROUP_SD = np.array([0.7, 0.3, 1.5])
# A short list was chosen with care, so the odds of a large effect are at least this number over its
# length. Otherwise a lone feature's interval would be narrow about 1 until the data overwhelmed it.
_FEW = 5
# Unrelated variants differ in growth this many times as much as a lineage and its parent do, by the
# nowcast's priors. Large effects are then larger too, or the variants' own growth absorbs them.
_WITHOUT_A_TREE = 6
# The tree's prior already gives the average child a lead, so features explain only how children
# differ. With about this few, their average says as little of the typical child as zero does.
_FEW_CHILDREN = 10
# The work grows with the cube of the effects, and this many take some minutes.
_MOST_EFFECTS = 5000
_NUMBERS = " (numbers)"


def group_of(feature: str, numeric: bool = False) -> str:
    """The start of its name: "S" in "S:E484K", or "gyrA" in "gyrA_S83L". Numbers are kept apart."""
    start = re.match(r"[^:]+(?=:)|[^_\s.]+(?=[_\s.])", feature)
    return (start[0] if start else "ungrouped") + _NUMBERS * numeric


class Design:
    """Features that agree in all the variants share one effect, which is the sum of theirs.

    Attributes:
        nodes: The name of each node of the tree.
        values: Each lineage's features, as given or inherited.
        features: Each one's `group`; its `centre` and `unit`; whether it is a `number`; and the
            position of its `effect`, which is -1 if it is the same in all the variants.
        x: `[node, effect]`, centred and in those units.
        groups: Their names.
        gained: `[node, effect]`, what each node has more than its parents. For a child whose
            features were given, that is beyond what a `typical` such child gains.
    """

    def __init__(
        self, given: pd.DataFrame, family: Family, variants: Sequence[str], tree: Tree
    ) -> None:
        self.nodes, self.tree = node_names(tree, family, variants), tree
        self.values = inherited(given, family)
        seen, numeric = self.values.loc[list(variants)], is_number(given)
        varies = seen.max() - seen.min() > 1e-9 * seen.abs().max()
        # Twice its deviation makes a number comparable to a yes or no (Gelman 2008, Statistics in
        # Medicine 27:2865).
        unit = (2 * seen.std(ddof=0)).where(numeric & varies, 1.0)
        self.features = pd.DataFrame({"number": numeric, "centre": seen.mean(), "unit": unit})
        self.features["group"] = [group_of(*one) for one in numeric.items()]

        scaled = self.scaled(self.values.reindex(self.nodes))[:, varies]
        patterns = np.vstack([scaled[: len(variants)].round(9) + 0.0, unit[varies]])
        effect, distinct = pd.factorize(pd.Series([one.tobytes() for one in patterns.T]))
        if len(distinct) > _MOST_EFFECTS:
            raise DataError(
                f"{len(distinct):,} features differ among the variants, and the limit is "
                f"{_MOST_EFFECTS:,}. Keep the features of fewer genes, or fold rare lineages."
            )
        self.features["effect"] = -1
        self.features.loc[varies, "effect"] = effect
        self.x = pd.DataFrame(scaled.T).groupby(effect).mean().to_numpy().T
        self.groups = pd.Index(sorted(set(self.features["group"][varies])))

        # The row after the last node is the parent of the roots.
        x = np.pad(self.x, ((0, 1), (0, 0)))
        self.gained = self.x - (x[tree.parent] + x[tree.second]) / 2
        children = (tree.depth > 0) & pd.Index(self.nodes).isin(given.index)
        self.typical = self.gained[children].sum(axis=0) / (children.sum() + _FEW_CHILDREN)
        self.gained[children] -= self.typical

    def scaled(self, values: pd.DataFrame) -> Float[np.ndarray, "row feature"]:
        """An unknown value is the typical one."""
        centred = (values - self.features["centre"]) / self.features["unit"]
        return np.asarray(centred[self.features.index].fillna(0), float)

    def fitted(self) -> pd.DataFrame:
        """The rows of `features` that have an effect."""
        return self.features[self.features["effect"] >= 0]

    def arrays(self, widening: float) -> Features | None:
        """Padded for the core. There are none if no feature varies.

        `widening` is added to the log deviation of a large effect, as it is to a fast variant's.
        """
        if not (size := self.x.shape[1]):
            return None
        effects, groups = padded_count(size, 64), padded_count(len(self.groups), 16)
        gained = np.pad(self.gained, ((0, 0), (0, effects - size)))

        members, fitted = np.zeros((effects, groups)), self.fitted()
        np.add.at(members, (fitted["effect"], self.groups.get_indexer(fitted["group"])), 1)
        numeric = np.pad(self.groups.str.endswith(_NUMBERS), (0, groups - len(self.groups)))
        covariance = np.multiply.outer(COMMON_SD**2, numeric[:, None] == numeric)
        covariance += np.multiply.outer(GROUP_SD**2, np.eye(groups))
        centre = np.outer(CENTRE, np.ones(groups))
        centre[1] += widening + np.log(_WITHOUT_A_TREE) * (not self.tree.depth.any())
        of_its_kind = (numeric[:, None] == numeric) @ members.sum(axis=0)
        centre[2] = np.maximum(centre[2], np.log(_FEW / np.maximum(of_its_kind, 1)))
        return Features(gained, spike_slab.Prior(members, centre, np.linalg.inv(covariance)))
