"""From two formulas to one matrix: the columns of the level, then those of the growth times t."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy import sparse

from .._errors import DataError, listing
from .formulas import Formula

# A column is collinear with others if they leave less than this part of its square.
_COLLINEAR = 1e-9
# A column is constant if it strays from its mean by less than this part of it, which is rounding.
_CONSTANT = 1e-12
# Either takes about 4 GB of working memory: the information, or a matrix for each row.
_MOST_PARAMETERS, _MOST_NUMBERS = 7000, 100_000_000


def standardising(x: sparse.csr_array) -> sparse.csr_array:
    """The matrix M for which x M is (x − centre) / scale.

    Centring needs an intercept. Only mostly filled columns get it, so that the rest stay sparse.
    """
    filled = np.bincount(x.indices[x.data != 0], minlength=x.shape[1]) > x.shape[0] / 2
    filled &= (np.arange(x.shape[1]) > 0) & (x[:, [0]].toarray() == 1).all()
    centre = np.where(filled, x.mean(axis=0), 0)
    low, high = (np.ravel(side(axis=0).toarray()) - centre for side in (x.min, x.max))
    scale = np.maximum(-low, high)
    scale = np.where(scale > _CONSTANT * np.abs(centre), scale, np.inf)
    matrix = np.diag(1 / scale)
    matrix[0] -= centre / scale
    return sparse.csr_array(matrix)


def independent(x: sparse.csr_array) -> Bool[np.ndarray, "column"]:
    """The columns that are no combination of earlier ones, by Cholesky's elimination."""
    scaled = x @ standardising(x)
    gram = (scaled.T @ scaled).toarray()
    whole, kept = gram.diagonal().copy(), np.zeros(len(gram), bool)
    for i in range(len(gram)):
        if gram[i, i] > _COLLINEAR * whole[i]:
            kept[i] = True
            gram[i:, i:] -= np.outer(gram[i:, i], gram[i, i:] / gram[i, i])
    return kept


def _check_room(columns: int, rows: int, variants: int, widths: dict[str, int]) -> None:
    if columns * (variants - 1) <= _MOST_PARAMETERS and rows * (variants - 1) ** 2 <= _MOST_NUMBERS:
        return
    term, width = max(widths.items(), key=lambda one: one[1])
    remedy = f"{term!r} takes {width:,} values, each with its own column. Leave it out or merge "
    remedy += "its values; an identifier belongs in cluster= (--cluster). Or keep"
    raise DataError(
        f"{columns:,} columns, {variants:,} variants and {rows:,} rows would not fit in memory. "
        f"{remedy if width > variants else 'Keep'} fewer variants with variants= (--variants)."
    )


class Terms:
    """A growth column also shifts the level, unless the level's own columns absorb it."""

    def __init__(
        self,
        level: Formula,
        growth: Formula,
        data: pd.DataFrame,
        t: Float[np.ndarray, "row"],
        variants: int,
    ) -> None:
        self.level, self.growth = level, growth
        self.categories = [
            name
            for name in dict.fromkeys(level.variables + growth.variables)
            if not pd.api.types.is_numeric_dtype(data[name])
            or any(one.is_category(name) for one in (level, growth))
        ]
        widths = level.widths(data) | growth.widths(data)
        _check_room(max(widths.values()), len(t), variants, widths)
        own, slopes = level.fit(data), growth.fit(data)
        _check_room(max(own.shape[1], slopes.shape[1]) + slopes.shape[1], len(t), variants, widths)
        self._added = np.flatnonzero(
            independent(sparse.hstack([own, slopes], "csr"))[own.shape[1] :]
        )
        self.names = [*self.level.names, *(self.growth.names[i] for i in self._added)]
        self.sources = [*self.level.sources, *(self.growth.sources[i] for i in self._added)]
        self.levels = len(self.names)
        self.names += self.growth.names
        self.sources += self.growth.sources
        self.parts = ["level"] * self.levels + ["growth"] * slopes.shape[1]
        _check_room(len(self.names), len(t), variants, widths)
        if not (kept := independent(self.matrix(data, t))).all():
            lost = self.labels(~kept)
            raise DataError(
                f"These terms are collinear with earlier ones, so their effects cannot be told "
                f"apart: {listing(lost)}. Leave them out, or merge the groups that have one date."
            )

    def labels(self, chosen: Bool[np.ndarray, "column"]) -> list[str]:
        return [f"{self.parts[i]}: {self.names[i]}" for i in np.flatnonzero(chosen)]

    def matrix(self, data: pd.DataFrame, t: Float[np.ndarray, "row"]) -> sparse.csr_array:
        slopes = self.growth.matrix(data)
        parts = self.level.matrix(data), slopes[:, self._added], slopes.multiply(t[:, None])
        return sparse.csr_array(sparse.hstack(parts, "csr"))

    def slopes(self, data: pd.DataFrame) -> sparse.csr_array:
        """The rows that give the growth per period."""
        before = sparse.csr_array((len(data), self.levels))
        return sparse.csr_array(sparse.hstack([before, self.growth.matrix(data)], "csr"))
