"""Freyja's `aggregate` table, which has a row for each sample and lists inside its cells."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import DataError, check_number, listing
from ..cells.names import DATE_WITHIN
from ..cells.spellings import looks_like_date
from ..reading import Reading
from ..table import SAMPLE_ROWS, Column, Table, encode, key, text
from .sources import open_table

_ITEM = re.compile(r"""[^\s,\[\]'"]+""")
_PAIR = re.compile(r"""\(\s*(['"])(.*?)\1\s*,\s*(?:np\.\w+\()?([^\s)]+)""", re.DOTALL)
_OWN = ("summarized", "lineages", "abundances", "resid", "coverage")


def is_freyja(table: Table) -> bool:
    keys = set(map(key, table.header))
    return {"lineages", "abundances"} <= keys or {"summarized", "resid"} <= keys


def spread(table: Table, reading: Reading) -> Table:
    """A long table, with the columns `lineages` or `summarized`, `abundances` and `sample_row`."""
    rows = table.as_frame().map(text)
    rows = rows.rename(columns={name: key(name) for name in rows if key(name) in _OWN})
    about = rows.drop(columns=list(_OWN), errors="ignore")
    names = rows.index.to_series().astype(str)
    if about.shape[1] and about.iloc[:, 0].is_unique and not _has_dates(about.iloc[:, :1]):
        names = about.pop(about.columns[0])
    why = pd.Series("", rows.index)
    if reading.samples is not None:
        joined, why = _joined(names, reading.samples)
        # What the samples' own table says stays, such as their pathogen, but not its dates.
        own = [one for one in about if one not in joined and not _has_dates(about[[one]])]
        about = joined.join(about[own])
    elif not _has_dates(about) and names.str.contains(DATE_WITHIN).all():
        # As in "Pier_2022-01-10.variants.tsv".
        parts = names.str.extract(rf"^(?P<site>.*?)[\W_]*(?P<date>{DATE_WITHIN.pattern})")
        recurring = parts["site"].str.len().all() and not parts["site"].is_unique
        about = about.join(parts if recurring else parts[["date"]], lsuffix=" given")
    elif not _has_dates(about):
        raise DataError(
            "This is Freyja's table of samples, and it has no dates. Give samples= (--samples), a "
            "file with each sample's name, date and site."
        )
    if reading.min_coverage is not None:
        least = check_number("min_coverage", reading.min_coverage, zero=True)
        if "coverage" not in rows:
            raise DataError("The table has no column 'coverage'. Leave out min_coverage.")
        low = ~(pd.to_numeric(rows["coverage"], errors="coerce") > least)
        why[low] = f"a sample with a coverage of {least:g} or less"
    summary = "lineages" not in rows or key(reading.variant) == "summarized"
    lists = [_shares(row, summary, i + table.first_row) for i, row in rows.iterrows()]
    why[(why == "") & np.array([not one for one in lists], bool)] = "a sample with no lineages"
    lists = [[("", 0.0)] if out else one for one, out in zip(lists, why, strict=True)]
    at = np.repeat(np.arange(len(rows)), [len(one) for one in lists])
    long = about.iloc[at].reset_index(drop=True)
    long["summarized" if summary else "lineages"] = [name for one in lists for name, _ in one]
    long["abundances"] = [share for one in lists for _, share in one]
    long["sample_row"] = at + table.first_row
    result = table.reshaped(long, at, f"Spread the lists of {len(rows):,} samples into rows.")
    result.left_out = Column("", *encode(why.iloc[at]))
    return result


def _has_dates(about: pd.DataFrame) -> bool:
    return bool((about.head(SAMPLE_ROWS).map(looks_like_date).mean() > 0.5).any())


def _shares(row: pd.Series, summary: bool, number: int) -> list[tuple[str, float]]:
    if summary:
        pairs = [(name, share) for _, name, share in _PAIR.findall(row["summarized"])]
    else:
        names, shares = _ITEM.findall(row["lineages"]), _ITEM.findall(row["abundances"])
        if len(names) != len(shares):
            raise DataError(
                f"Row {number} has {len(names)} lineages but {len(shares)} abundances. Aggregate "
                "the samples again."
            )
        pairs = list(zip(names, shares, strict=True))
    try:
        return [(name, float(share)) for name, share in pairs]
    except ValueError as error:
        raise DataError(f"Row {number}: {error}. Aggregate the samples again.") from None


def _joined(names: pd.Series, source: Any) -> tuple[pd.DataFrame, pd.Series]:
    """Each sample's row of the metadata, by the longest name there that its own starts with."""
    with open_table(source, Reading()) as table:
        about = table.as_frame().map(text).drop_duplicates()

    def found_in(column: pd.Series) -> pd.Series:
        known = set(column)

        def start(name: str) -> str | None:
            # Two underscores part a sample's name from the rest, where they are used.
            ends = re.finditer(r"__|\." if "__" in name else r"[\W_]", name)
            cuts = [len(name), *(one.start() for one in ends)]
            return next((name[:n] for n in sorted(cuts)[::-1] if n and name[:n] in known), None)

        return names.map(start)

    matches = {name: found_in(about[name]) for name in about}
    best = max(matches, key=lambda name: matches[name].nunique())
    if not matches[best].notna().any():
        raise DataError(
            f"No sample's name, such as {names.iloc[0]!r}, starts with a name in the columns "
            f"{listing(about)} of samples=. Give the file that describes these samples."
        )
    twice = about[best].duplicated(keep=False)
    why = pd.Series("", names.index)
    why[matches[best].isna()] = "a sample that the metadata lacks"
    why[matches[best].isin(about[best][twice])] = "a sample whose rows in the metadata disagree"
    joined = about[~twice].set_index(best).reindex(matches[best]).fillna("")
    return joined.set_axis(names.index), why
