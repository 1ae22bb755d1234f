"""What the names and the numbers of a table say, for the rules to weigh."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from .. import names
from ..layout import Field
from ..numerals import rough_numbers
from ..rows import Rows
from ..words import Words

_ABOUT_THE_ROW = (
    *("date", "day", "week", "month", "quarter", "year", "published"),
    *("place", "source", "stratum", "id", "parent"),
)
_AMOUNTS = ("count", "total", "sequenced", "samples", "share", "cases", "tests", "variant")
_WELL_KNOWN = {*names.NEVER_COUNTS, *names.DATE, *names.LOCATION, *names.OVERLAPPING, *names.STRATA}

# Why a column was set aside, where a later rule asks.
COVARIATE = "they are the model's own"
DESCRIBE = "they describe the row"
RUNNING = "they are running totals"
TELL_APART = "they only tell rows apart"
UPSTREAM = "they count more than sequences"


def describes(field: Field) -> bool:
    """Whether its name says that a column is no amount of sequences."""
    words = field.words
    if (
        field.key in _WELL_KNOWN
        or field.key.startswith("unnamed")
        or words.has("describes", "weight")
    ):
        return True
    return words.has(*_ABOUT_THE_ROW) and not words.a_variant and not words.has(*_AMOUNTS)


def upstream(words: Words) -> bool:
    """Tests, cases and specimens received: more than were sequenced."""
    received = words.has("submitted") and (words.has("samples") or not words.has("count"))
    return (words.has("tests", "cases") or received) and not words.has("sequenced")


def is_fractional(values: Float[np.ndarray, "*any"]) -> bool:
    """Whether decimals are usual, and not one slip."""
    known = values[(values > 0) & (values != 100) & (values != 1)]
    return 3 * int(np.count_nonzero(known % 1)) > max(len(known), 3)


def places_of(values: Float[np.ndarray, "*any"]) -> int:
    """The decimal places to which the values are rounded; 9 if they are not."""
    known = values[np.isfinite(values)][:5000]
    return next((n for n in range(9) if np.allclose(known.round(n), known, 1e-12, 0)), 9)


def bounds(big: Float[np.ndarray, "row"], small: Float[np.ndarray, "row"], most: float = 1) -> bool:
    """Whether `big` is never below `small`, on at least `most` of the rows that have both."""
    known = np.isfinite(big) & np.isfinite(small) & (big + small > 0)
    return bool(known.any() and (big[known] >= small[known] * (1 - 1e-9)).mean() >= most)


class Evidence:
    """The kept rows of a table whose columns are still being given their roles."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.layout, self.options = rows, rows.layout, rows.options
        self._numbers: dict[Field, np.ndarray] = {}

    def __len__(self) -> int:
        return int(np.count_nonzero(self.rows.keep))

    def free(self, *kinds: str) -> list[Field]:
        """The loaded columns that nothing has claimed, and that `where=` has not chosen from."""
        chosen = [self.layout.named(name) for name in self.options.where or ()]
        return [f for f in self.layout.free(*kinds) if f in self.rows.columns and f not in chosen]

    def aside(self, *reasons: str) -> list[Field]:
        """The loaded columns that were set aside for these reasons."""
        return [
            f for f, why in self.layout.aside.items() if why in reasons and f in self.rows.columns
        ]

    def _distinct(self, field: Field) -> Float[np.ndarray, "value"]:
        if field not in self._numbers:
            self._numbers[field] = rough_numbers(self.rows.columns[field], self.options.decimal)
        return self._numbers[field]

    def numbers(self, field: Field) -> Float[np.ndarray, "kept"]:
        return self._distinct(field)[self.rows.columns[field].codes[self.rows.keep]]

    def sum(self, fields: list[Field]) -> Float[np.ndarray, "kept"]:
        return sum((np.nan_to_num(self.numbers(one)) for one in fields), np.zeros(len(self)))

    def labels(self, field: Field) -> list[str]:
        return self.rows.present(self.rows.columns[field])

    def varies(self, field: Field) -> bool:
        return len(self.rows.columns[field].values) > 1 and len(self.labels(field)) > 1

    def groups(self, *fields: Field | None) -> Int[np.ndarray, "kept"]:
        """Rows numbered from 0 by their date and their values in these columns."""
        assert self.rows.days is not None
        codes = pd.factorize(self.rows.days[self.rows.keep])[0]
        for column in (self.rows.columns[one] for one in fields if one is not None):
            own = pd.factorize(column.texts)[0][column.codes[self.rows.keep]]
            codes = pd.factorize(codes * len(column.values) + own)[0]
        return codes

    def cells(self, *more: Field) -> Int[np.ndarray, "kept"]:
        """By date and location, and by any covariates."""
        return self.groups(self.layout.roles.get("location"), *self.layout.keys.values(), *more)

    def keys(self, *more: Field) -> Int[np.ndarray, "kept"]:
        """By date, location and variant: rows with one key are merged."""
        return self.cells(*filter(None, [self.layout.roles.get("variant")]), *more)

    def splitting(self, fields: list[Field]) -> list[Field]:
        """Those that tell apart rows which would otherwise be merged, and whose values recur."""
        fields = [one for one in fields if self.varies(one)]
        if not fields or (keys := self.keys().max() + 1) == len(self):
            return []
        return [
            one
            for one in fields
            if self.keys(one).max() + 1 >= 1.1 * keys and len(self.labels(one)) <= 0.75 * len(self)
        ]

    def is_level(self, field: Field, cells: Int[np.ndarray, "kept"]) -> bool:
        """Whether a column has one value in each cell, although cells have several rows."""
        values = self.numbers(field)
        known = np.isfinite(values)
        first = np.full(cells.max() + 1, np.nan)
        first[cells[known]] = values[known]
        return len(first) < len(cells) and bool((first[cells] == values)[known].all())

    def is_share(self, field: Field) -> bool:
        """By its name or its percent signs. A "frequency" in whole numbers is a count."""
        if field.key.startswith("freq") and all(cell.isdigit() for cell in field.examples):
            return False
        return field.words.has("share") or any(cell[-1] in "%％" for cell in field.examples)

    def like_share(self, field: Field) -> bool:
        """By those, or by decimals that stay within 100."""
        if self.is_share(field):
            return True
        return self.has_decimals(field) and bool(np.nanmax(self.numbers(field)) <= 100)

    def has_decimals(self, field: Field) -> bool:
        return bool((self._distinct(field) % 1 > 0).any()) and is_fractional(self.numbers(field))

    def unvouched(self, field: Field) -> bool:
        """Whether nothing in its name makes a column a variant. A single letter often is one."""
        letter = len(field.name) == 1 and field.name.isascii()
        return not field.words.a_variant and (not letter or self.wordless)

    @property
    def wordless(self) -> bool:
        """Whether the header is in no language that is known, so that names prove nothing."""
        return not any(
            one.words.meanings or one.words.a_variant or one.key in names.DATE
            for one in self.layout.fields
        )
