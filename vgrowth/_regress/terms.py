"""From two formulas to one matrix: the columns of the level, then those of the growth times t."""

import re
import warnings
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy import sparse

from .._errors import DataError, listing

# A column is collinear with others if they leave less than this part of its square.
_COLLINEAR = 1e-9
_ARGUMENT = re.compile(r"\b(?:scale|center|standardize|poly|bs|cs|cr|cc)\(\s*([^\W\d]\w*)\s*[,)]")


def _parsed(text: str | None, name: str) -> Any:
    try:
        formula = formulaic.Formula("1" if text is None else text)
    except Exception as error:  # formulaic has no one class for these.
        raise DataError(f"{name}={text!r} is no formula: {str(error).splitlines()[0]}") from None
    if not isinstance(formula, formulaic.SimpleFormula) or "1" not in list(map(str, formula)):
        raise DataError(f"Write {name} as terms such as 'region + age', with no '~' and no '0 +'.")
    return formula


def variables(text: str | None, name: str) -> list[str]:
    """formulaic's own list misses those inside some functions, such as `scale`."""
    formula = _parsed(text, name)
    found = set(map(str, formula.required_variables))
    found |= set(_ARGUMENT.findall(text or ""))
    return sorted(found - {"np"})


class Part:
    """A formula's columns. `sources` names the covariates that each is made from."""

    def __init__(self, text: str | None, name: str, data: pd.DataFrame) -> None:
        self.name, self.variables = name, variables(text, name)
        self.spec = self._made(_parsed(text, name), data).model_spec
        self.names: list[str] = list(self.spec.column_names)
        self.sources = [set[str]() for _ in self.names]
        for term, positions in self.spec.term_indices.items():
            for i in positions:
                self.sources[i] = set(map(str, self.spec.term_variables[term])) & set(
                    self.variables
                )

    def _made(self, spec: Any, data: pd.DataFrame) -> Any:
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                matrix = spec.get_model_matrix(data, output="sparse", na_action="raise")
        except Exception as error:  # A formula may call anything.
            raise DataError(
                f"The {self.name} formula failed: {str(error).splitlines()[0]}"
            ) from None
        if not np.isfinite(matrix.data).all():
            raise DataError(
                f"The {self.name} formula gives values that are not finite. Check its logarithms "
                "and ratios."
            )
        return matrix

    def matrix(self, data: pd.DataFrame) -> sparse.csr_array:
        return sparse.csr_array(self._made(self.spec, data).tocsr())


class Scaling(NamedTuple):
    """Columns are fitted as (x − centre) / scale, which is x @ `matrix`."""

    matrix: sparse.csr_array

    @staticmethod
    def of(x: sparse.csr_array) -> "Scaling":
        """Only columns that are mostly filled are centred, so that the rest stay sparse."""
        filled = np.bincount(x.indices[x.data != 0], minlength=x.shape[1]) > x.shape[0] / 2
        centre = np.where(filled, x.mean(axis=0), 0) * (np.arange(x.shape[1]) > 0)
        low, high = (np.ravel(side(axis=0).toarray()) - centre for side in (x.min, x.max))
        scale = np.maximum(-low, high)
        scale = np.where(scale > 1e-12 * np.abs(centre), scale, np.inf)
        matrix = np.diag(1 / scale)
        matrix[0] -= centre / scale
        return Scaling(sparse.csr_array(matrix))


def independent(x: sparse.csr_array) -> Bool[np.ndarray, "column"]:
    """The columns that are no combination of earlier ones, by Cholesky's elimination."""
    scaled = x @ Scaling.of(x).matrix
    gram = (scaled.T @ scaled).toarray()
    whole, kept = gram.diagonal().copy(), np.zeros(len(gram), bool)
    for i in range(len(gram)):
        if gram[i, i] > _COLLINEAR * whole[i]:
            kept[i] = True
            gram[i:, i:] -= np.outer(gram[i:, i], gram[i, i:] / gram[i, i])
    return kept


class Terms:
    """A growth column also shifts the level, unless the level's own columns absorb it."""

    def __init__(
        self, level: str | None, growth: str | None, data: pd.DataFrame, t: np.ndarray
    ) -> None:
        self.level, self.growth = Part(level, "level", data), Part(growth, "growth", data)
        own, slopes = self.level.matrix(data), self.growth.matrix(data)
        self._added = np.flatnonzero(
            independent(sparse.hstack([own, slopes], "csr"))[own.shape[1] :]
        )
        self.names = [*self.level.names, *(self.growth.names[i] for i in self._added)]
        self.sources = [*self.level.sources, *(self.growth.sources[i] for i in self._added)]
        self.levels = len(self.names)
        self.names += self.growth.names
        self.sources += self.growth.sources
        self.parts = ["level"] * self.levels + ["growth"] * slopes.shape[1]
        if not (kept := independent(self.matrix(data, t))).all():
            lost = [f"{self.parts[i]}: {self.names[i]}" for i in np.flatnonzero(~kept)]
            raise DataError(
                f"These terms are collinear with earlier ones, so their effects cannot be told "
                f"apart: {listing(lost)}. Leave them out, or merge the groups that have one date."
            )

    def matrix(self, data: pd.DataFrame, t: Float[np.ndarray, "row"]) -> sparse.csr_array:
        slopes = self.growth.matrix(data)
        parts = self.level.matrix(data), slopes[:, self._added], slopes.multiply(t[:, None])
        return sparse.csr_array(sparse.hstack(parts, "csr"))

    def slopes(self, data: pd.DataFrame) -> sparse.csr_array:
        """The rows that give the growth per period."""
        before = sparse.csr_array((len(data), self.levels))
        return sparse.csr_array(sparse.hstack([before, self.growth.matrix(data)], "csr"))
