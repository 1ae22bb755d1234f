"""A reading in the making, with the evidence that its table offers."""

from collections import Counter
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from ..apply.checks import check_vintages
from ..apply.columns import used_columns
from ..apply.counts import Remarks
from ..apply.gather import gather
from ..apply.markers import gather_markers
from ..apply.rows import Rows
from ..apply.sheet import Sheet
from ..cells import names
from ..reading import Reading, as_list
from ..table import Table
from .fields import Field, distinct, listed, names_in

# Why a column was set aside, where a later step asks.
DESCRIBE = "they describe the row"
RUNNING = "they are running totals"
# A column tells rows apart if it makes this many times as many keys, with values that recur: with
# more distinct values than this much of the rows, it is a name for each.
_MORE_KEYS, _RECURRING = 1.1, 0.75


class Draft:
    """`asked` is what the user said, and `reading` is that with all that has been guessed since."""

    def __init__(self, table: Table, asked: Reading) -> None:
        self.table, self.asked, self.reading, self.remarks = table, asked, asked, Remarks()
        self.note, self.caution = self.remarks.notes.append, self.remarks.cautions.append
        self.covariates = [table.spelling(one) for one in asked.covariates if table.has(one)]
        self.aside, self.layout = dict[Field, str](), dict[str, Any]()
        self.look_at(table.header)

    def look_at(self, columns: Iterable[str]) -> None:
        """The other columns are of no further use."""
        table, wanted = self.table, set(columns)
        self.fields = [
            Field(position, name, written, table.examples(name), lambda: self.rows)
            for position, (name, written) in enumerate(table.written.items())
            if name in wanted
        ]
        # In a header that is in no known language, names prove nothing.
        self.wordless = not any(f.words.meanings or f.words.a_variant for f in self.fields)
        self.wordless &= not self.matching("date")

    def set(self, **options: Any) -> None:
        self.reading = self.reading.adding(**options)
        if options.keys() & {"date", "location", "where", "exclude"}:
            vars(self).pop("rows", None)
        if options.keys() - {"out_of", "nested", "cumulative"}:
            vars(self).pop("_sheet", None)

    def choose(self, role: str, found: Iterable[Field]) -> None:
        """Give a role that is still open to the first of these columns that is not empty."""
        found = list(dict.fromkeys(found))
        if getattr(self.reading, role) is None and found:
            first, *rest = [one for one in found if one.examples] or found
            self.aside.pop(first, None)
            self.set(**{role: first.name})
            if rest:
                other = f"choose with {role}= (--{role})"
                self.note(f"Used {first.name!r} as the {role}, not {listed(rest)}; {other}.")

    def set_aside(self, fields: Iterable[Field], why: str) -> None:
        self.aside.update(dict.fromkeys(fields, why))

    def ignore_the_rest(self) -> None:
        used, asked = used_columns(self.table, self.reading), self.asked.ignore or ()
        unused = [one for one, named in self.table.written.items() if named and one not in used]
        why = {field.name: reason for field, reason in self.aside.items()}
        self.remarks.why = {name: why.get(name, "") for name in unused if name not in asked}
        self.reading = replace(self.reading, ignore=unused or None)

    def named(self, *columns: Any) -> list[Field]:
        """The columns of these names, among arguments that may be none."""
        spelled = [self.table.spelling(name) for name in columns if self.table.has(name)]
        return [one for name in spelled for one in self.fields if one.name == name]

    def role(self, role: str) -> Field | None:
        return next(iter(self.named(getattr(self.reading, role))), None)

    def free(self, *kinds: str) -> list[Field]:
        """The named columns, of these kinds if any are given, that nothing has claimed."""
        reading = self.reading
        taken = {*dict(reading.roles(self.table)), *(reading.ignore or ()), *names_in(self.aside)}
        if reading.date is not None:  # Until then, such a column may still get a role.
            taken |= {*(self.asked.where or ()), *self.covariates, *(reading.sample_id or ())}
        found = [one for one in self.fields if one.written and one.name not in taken]
        return [f for f in found if (not kinds or f.kind in kinds) and not f.known_as("vintage")]

    def set_aside_as(self, reason: str) -> list[Field]:
        return [one for one, why in self.aside.items() if why == reason]

    def matching(self, role: str) -> list[Field]:
        """The free columns with a well-known name for the role, best first."""
        known = names.KNOWN[role]
        return sorted((f for f in self.free() if f.key in known), key=lambda f: known.index(f.key))

    def unvouched(self, field: Field) -> bool:
        """Whether nothing in its name makes a column a variant. A single letter often is one."""
        letter = len(field.name) == 1 and field.name.isascii() and not self.wordless
        return not (field.words.a_variant or letter or field.has("unknown", "variant"))

    @property
    def line_list(self) -> bool:
        return self.reading.count is False

    @cached_property
    def rows(self) -> Rows:
        """Unknown locations are kept, since they may be part of a country's sum."""
        rows = Rows(self.table, replace(self.reading, variants=None, keep_unknown=True))
        check_vintages(rows)
        return rows

    @cached_property
    def _sheet(self) -> Sheet:
        rows = copy(self.rows)
        rows.reading, rows.dropped = self.reading, {}
        return gather_markers(rows) if self.reading.markers else gather(rows)

    def sheet(self) -> Sheet:
        """The numbers by label, as a copy that may be scaled."""
        sheet = replace(self._sheet, rows=copy(self._sheet.rows))
        sheet.rows.reading = self.reading
        return sheet

    def __len__(self) -> int:
        return int(np.count_nonzero(self.rows.keep))

    def sum(self, *fields: Field) -> Float[np.ndarray, "kept"]:
        return sum((np.nan_to_num(one.values) for one in fields), np.zeros(len(self)))

    def groups(self, *fields: Field | None, dated: bool = True) -> Int[np.ndarray, "kept"]:
        """Rows numbered from 0 by their date and their values in these columns."""
        days = pd.factorize(self.rows.days[self.rows.keep] * dated)[0]
        return self.rows.divided(days, names_in(filter(None, fields)))

    def cells(self, *more: Field | None) -> Int[np.ndarray, "kept"]:
        """By date and location, and by any covariates or samples."""
        samples = as_list(self.reading.sample_id)
        apart = self.named(self.reading.location, *self.covariates, *samples)
        return self.groups(*apart, *more)

    def keys(self, *more: Field) -> int:
        """How many rows would be left, if those of one cell and variant were merged."""
        return distinct(self.cells(self.role("variant"), *more))

    def splitting(self, fields: Iterable[Field]) -> list[Field]:
        """Those that tell apart rows which would otherwise be merged, and whose values recur."""
        fields = [one for one in fields if 1 < len(one.labels) <= _RECURRING * len(self)]
        if not fields or (keys := self.keys()) == len(self):
            return []
        return [one for one in fields if self.keys(one) >= _MORE_KEYS * keys]

    def summed_over(self) -> list[Field]:
        """The columns with no role, whose rows are summed. Finer labels of variants are none."""
        fields = self.free("text") + self.set_aside_as(DESCRIBE) * (not self.line_list)
        return self.splitting(f for f in fields if not f.has("variant") and not self.is_finer(f))

    def is_finer(self, field: Field) -> bool:
        """Whether it names lineages. "Baseline" does not, if it and the rest span the variants."""
        if not field.names_variants or field.has("variant") or not (chosen := self.role("variant")):
            return field.names_variants
        pairs = self.table[field.name].pairs(self.table[chosen.name])
        return 1 in Counter(own for own, _ in pairs).values()
