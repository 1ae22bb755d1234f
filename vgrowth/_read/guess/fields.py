"""What a column's name and its cells say about it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from ..._errors import listing
from ..apply.percent import MOST
from ..apply.rows import Rows
from ..cells import names
from ..cells.numerals import mostly_numbers
from ..cells.spellings import looks_like_period
from ..cells.words import Words, is_unknown, words_of
from ..table import key

TIME = ("date", "day", "week", "month", "quarter", "year")
_ABOUT_THE_ROW = (*TIME, "published", "place", "source", "stratum", "id")
_AMOUNTS = ("count", "total", "sequenced", "samples", "share", "cases", "tests", "variant")
# Reading dates and names is slow, and this many cells show what a column holds.
_ENOUGH_CELLS = 30


@dataclass(eq=False)
class Field:
    """`written` is the name in the file, which may be empty or repeat another."""

    position: int
    name: str
    written: str
    examples: list[str]
    rows: Callable[[], Rows]

    def __post_init__(self) -> None:
        self.key, self.words, cells = key(self.written), words_of(self.written), self.examples
        self.has = self.words.has
        self.stands_still = len(set(cells)) == 1 < len(cells)
        self.percent_signs = any(cell[-1] in "%％" for cell in cells)
        self.says_percent = self.percent_signs or bool(names.PERCENT.search(self.key))
        # A "frequency" in whole numbers is a count.
        tally = self.key.startswith("freq") and all(map(str.isdigit, cells))
        self.says_share = (self.has("share") or self.percent_signs) and not tally
        self.says_count = self.has("count", "sequenced") and "value" not in self.key
        # It says when, where or whose a row is; or at least that it is no amount of a variant.
        about = self.has(*_ABOUT_THE_ROW) and not self.words.a_variant and not self.has(*_AMOUNTS)
        known = any(map(self.known_as, ("never_counts", "date", "location", "strata")))
        self.about_the_row = about or known or self.key.startswith("unnamed")
        amount = self.has("amount") and not self.words.a_variant
        self.describes = self.about_the_row or amount or self.has("describes", "weight")

    def known_as(self, role: str) -> bool:
        return self.key in names.KNOWN[role]

    @cached_property
    def kind(self) -> str:
        """What most of its cells are: "number", "season", "date" or "text"; or "empty"."""
        cells = self.examples[:_ENOUGH_CELLS]
        if not cells or mostly_numbers(self.examples):
            return "number" if cells else "empty"
        seasons = map(names.SEASON.fullmatch, self.examples)
        if all(one and (int(one[1]) + 1) % 100 == int(one[2]) for one in seasons):
            return "season"
        return "date" if 2 * sum(map(looks_like_period, cells)) > len(cells) else "text"

    @cached_property
    def names_variants(self) -> bool:
        """Whether at least half of its labels are variants' names."""
        labels = [one for one in dict.fromkeys(self.examples) if not is_unknown(one, "variant")]
        words = [words_of(label) for label in labels[:_ENOUGH_CELLS]]
        named = any(one.a_variant and not one.has("lump") for one in words)
        return named and 2 * sum(one.a_variant for one in words) >= len(words)

    @property
    def names_each_row(self) -> bool:
        """As a sequence's name does. A column with no such word needs more rows to show it."""
        worded = self.known_as("sequence_id") or self.has("id", "samples")
        enough = len(set(self.examples)) == len(self.examples) > (4 if worded else _ENOUGH_CELLS)
        return enough and (worded or not self.words.meanings)

    @property
    def values(self) -> Float[np.ndarray, "kept"]:
        """NaN where a cell is no number."""
        return self.rows().rough_numbers(self.name)

    @property
    def labels(self) -> list[str]:
        return self.rows().present(self.rows().table[self.name])

    @property
    def varies(self) -> bool:
        return len(self.labels) > 1

    @property
    def like_share(self) -> bool:
        """By its name or signs, or by decimals that stay within 100."""
        return self.says_share or (is_fractional(self.values) and bounds(100, self.values, MOST))

    def is_level(self, groups: Int[np.ndarray, "kept"]) -> bool:
        """Whether it has one value in each group, although groups have several rows."""
        values, first = self.values, np.full(distinct(groups), np.nan)
        known = np.isfinite(values)
        first[groups[known]] = values[known]
        return len(first) < len(groups) and bool((first[groups] == values)[known].all())


def names_in(fields: Iterable[Field]) -> list[str]:
    return [one.name for one in fields]


def listed(fields: Iterable[Field]) -> str:
    return listing(names_in(fields))


def upstream(words: Words) -> bool:
    """Tests, cases and specimens received: more than were sequenced."""
    received = words.has("submitted") and (words.has("samples") or not words.has("count"))
    return (words.has("tests", "cases") or received) and not words.has("sequenced")


def distinct(groups: Int[np.ndarray, "kept"]) -> int:
    return int(groups.max()) + 1


def group_sums(groups: Int[np.ndarray, "kept"], values: np.ndarray) -> Float[np.ndarray, "group"]:
    return np.bincount(groups, np.nan_to_num(values))


def is_fractional(values: Float[np.ndarray, "*any"]) -> bool:
    """Whether decimals are usual, and not one slip: they are in over a third of the numbers."""
    known = values[(values > 0) & (values != 100) & (values != 1)]
    return 3 * int(np.count_nonzero(known % 1)) > max(len(known), 3)


def near_a_whole(sums: Float[np.ndarray, "sample"], within: float = 1 - MOST) -> bool:
    """Whether they usually come to 1, or to 100."""
    usual = np.median(sums[sums > 0]) if sums.any() else 0
    return any(abs(usual / whole - 1) < within for whole in (1, 100))


def bounds(big: np.ndarray | float, small: Float[np.ndarray, "row"], most: float = 1) -> bool:
    """Whether `big` is never below `small`, on at least `most` of the rows that have both."""
    known = big + small > 0
    return bool(known.any() and (big >= small * (1 - 1e-9))[known].mean() >= most)
