"""Parse a formula, find the columns that it reads, and make its matrix."""

import ast
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.utils.code import sanitize_variable_names
from formulaic.utils.stateful_transforms import stateful_eval
from scipy import sparse

from .._errors import DataError

# The modules, contrasts and types that a formula may mention without calling them.
_MODULES, _TYPES = {"np", "contr"}, {"bool", "int", "float", "str"}
_NO_COLUMNS = _MODULES | _TYPES | {"Treatment", "Poly", "Sum", "Helmert", "Diff"}


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            yield
    except Exception as error:  # A formula may call anything.
        raise DataError(f"{what}: {str(error).splitlines()[0]}") from None


def _columns(factor: Any) -> set[str]:
    """formulaic's own list cuts names at a dot, and misses those inside `scale` and its like."""
    if factor.eval_method.value != "python":
        return {factor.expr} if factor.eval_method.value == "lookup" else set()
    aliases: dict[str, str] = {}
    nodes = list(ast.walk(ast.parse(sanitize_variable_names(factor.expr, {}, aliases))))
    calls = [(ast.unparse(one.func), one) for one in nodes if isinstance(one, ast.Call)]
    functions = [call.func for _, call in calls]
    functions += [call.args[0] for name, call in calls if name.endswith((".map", ".apply"))]
    names = [one for one in nodes if isinstance(one, ast.Name) and one not in functions]
    local = {one.id for one in names if isinstance(one.ctx, ast.Store)}
    local |= {one.arg for one in nodes if isinstance(one, ast.arg)}
    found = {aliases.get(one.id, one.id) for one in names} - local - _NO_COLUMNS
    return found | {ast.literal_eval(call.args[0]) for name, call in calls if name == "Q"}


class Formula:
    """The formula of one part, "level" or "growth", and the `variables` that it reads."""

    def __init__(self, text: str | None, part: str) -> None:
        self.part = part
        if re.match(r"[\s~(]*\.(?!\w)", str(text)):
            raise DataError(f"In {part}, '.' would take in the counts too. Name each covariate.")
        with _refusing(f"{part}={text!r} is no formula"):
            self._spec = parsed = formulaic.Formula("1" if text is None else text)
            terms = parsed if isinstance(parsed, formulaic.SimpleFormula) else ()
            self._reads = {one: _columns(one) for term in terms for one in term.factors}
        if not self._reads:
            raise DataError(f"Write {part} as terms such as 'region + age', with no '~' or '|'.")
        self.variables = sorted(set().union(*self._reads.values()))

    def is_category(self, name: str) -> bool:
        """Whether it says that a column is one, as `C(code)` does."""
        starts = tuple(f"C({spelled}{end}" for spelled in (name, f"`{name}`") for end in ",)")
        return any(one.expr.startswith(starts) for one in self._reads)

    def widths(self, data: pd.DataFrame) -> dict[str, int]:
        """The columns that each term spans, found without making them. Ask before `fit`."""

        def width(factor: Any) -> int:
            if hashed := re.match(r"hashed\(.*, (?:levels=)?(\d+)", factor.expr):
                return int(hashed[1])
            if factor.eval_method.value == "lookup":
                values = data[factor.expr]
            else:
                values = stateful_eval(factor.expr, context, None, None, None)
            marked = factor.expr.startswith("C(")
            worded = isinstance(values, pd.Series) and not pd.api.types.is_numeric_dtype(values)
            return len(pd.unique(np.asarray(values))) if marked or worded else 1

        context = formulaic.materializers.PandasMaterializer(data).layered_context
        with _refusing(f"The {self.part} formula failed"):
            return {str(term): math.prod(map(width, term.factors)) for term in self._spec}

    def fit(self, data: pd.DataFrame) -> sparse.csr_array:
        """The matrix. It fixes the columns' `names`, and the `sources` that each is made from."""
        made = self._made(data)
        self._spec = spec = made.model_spec
        self.names: list[str] = list(spec.column_names)
        self.sources = [
            set[str]().union(*(self._reads[one] for one in term.factors))
            for term, positions in spec.term_indices.items()
            for _ in positions
        ]
        return sparse.csr_array(made.tocsr())

    def matrix(self, data: pd.DataFrame) -> sparse.csr_array:
        return sparse.csr_array(self._made(data).tocsr())

    def _made(self, data: pd.DataFrame) -> Any:
        with _refusing(f"The {self.part} formula failed"):
            matrix = self._spec.get_model_matrix(data, output="sparse", na_action="raise")
        if not np.isfinite(matrix.data).all():
            raise DataError(
                f"The {self.part} formula gives values that are not finite. Check its logarithms "
                "and ratios."
            )
        return matrix
