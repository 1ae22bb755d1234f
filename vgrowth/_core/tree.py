"""A Gaussian on a forest: each node is its parent plus a step, and a root's parent is zero.

One pass up and one pass down solve it, so the cost is linear in the nodes.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

Nodes = Float[Array, "node"]


class Tree(NamedTuple):
    """A root has depth 0, and its `parent` is one past the last node.

    A recombinant has a `second` parent; any other node has its first again.
    """

    parent: Int[Any, "node"]
    second: Int[Any, "node"]
    depth: Int[Any, "node"]

    def above(self, values: Float[Array, "node *rest"], parent: Any = None) -> Array:
        at = self.parent if parent is None else parent
        return values.at[at].get(mode="fill", fill_value=0)

    def down(self, keep: Nodes, own: Float[Array, "node column"]) -> Float[Array, "node column"]:
        """Values that are their `own` plus `keep` times their parent's."""
        return jax.lax.fori_loop(
            0, self.depth.max(), lambda _, values: own + keep[:, None] * self.above(values), own
        )


class Solved(NamedTuple):
    """Given its parent, a node moves by `keep` times the parent and has the variance `own`."""

    mean: Float[Array, "node column"]
    keep: Nodes
    own: Nodes
    variance: Nodes


def solve(
    tree: Tree, step_variance: Nodes, precision: Nodes, target: Float[Array, "node column"]
) -> Solved:
    """The posterior, where each node's data enter as exp(target × g − precision × g² / 2)."""

    def up(i: Array, sums: Array) -> Array:
        passed = (tree.depth == tree.depth.max() - i) / (1 + step_variance * sums[:, 0])
        return sums.at[tree.parent].add(passed[:, None] * sums, mode="drop")

    sums = jax.lax.fori_loop(0, tree.depth.max(), up, jnp.column_stack([precision, target]))
    keep = 1 / (1 + step_variance * sums[:, 0])
    own = step_variance * keep
    variance = tree.down(keep**2, own[:, None])[:, 0]
    return Solved(tree.down(keep, own[:, None] * sums[:, 1:]), keep, own, variance)
