"""Freyja's `aggregate` table, which has a row for each sample and lists inside its cells."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, check_number, listing
from .layout import Layout
from .options import Options
from .sources import open_table
from .table import Table, from_frame, key

_ITEM = re.compile(r"""[^\s,\[\]'"]+""")
_PAIR = re.compile(r"""\(\s*(['"])(.*?)\1\s*,\s*(?:np\.\w+\()?([^\s)]+)""", re.DOTALL)
_OWN = ("summarized", "lineages", "abundances", "resid", "coverage")


def is_freyja(table: Table) -> bool:
    keys = set(map(key, table.header))
    return {"lineages", "abundances"} <= keys or {"summarized", "resid"} <= keys


def _whole(table: Table) -> pd.DataFrame:
    columns = table.load(list(range(len(table.header))), ())
    return pd.DataFrame({one.name: one.texts[one.codes] for one in columns}, dtype=object)


def spread(table: Table, options: Options) -> tuple[Table, Options, pd.Series]:
    """A long table of shares, the options that read it, and why each of its rows is left out."""
    rows = _whole(table)
    rows = rows.rename(columns={name: key(name) for name in rows if key(name) in _OWN})
    about = rows.drop(columns=list(_OWN), errors="ignore")
    names = about.pop(about.columns[0]) if about.shape[1] and _names_rows(about) else rows.index
    why = pd.Series("", rows.index)
    if options.samples is not None:
        about, why = _joined(pd.Series(names, rows.index).astype(str), options.samples)
    elif not any(one.kind == "date" for one in Layout.of(from_frame(about)).fields):
        raise DataError(
            "This is Freyja's table of samples, and it has no dates. Give samples= (--samples), a "
            "file with each sample's name, date and site."
        )
    if options.min_coverage is not None:
        least = check_number("min_coverage", options.min_coverage, zero=True)
        if "coverage" not in rows:
            raise DataError("The table has no column 'coverage'. Leave out min_coverage.")
        low = ~(pd.to_numeric(rows["coverage"], errors="coerce") > least)
        why[low] = f"a sample with a coverage of {least:g} or less"
    summary = "lineages" not in rows or key(options.variant) == "summarized"
    lists = [_shares(row, summary, i + table.first_row) for i, row in rows.iterrows()]
    why[(why == "") & np.array([not one for one in lists])] = "a sample with no lineages"
    lists = [[("", 0.0)] if out else one for one, out in zip(lists, why, strict=True)]
    at = np.repeat(rows.index, [len(one) for one in lists])
    fields = Layout.of(from_frame(about[why == ""])).fields
    numeric = [one.name for one in fields if one.kind == "number" and not one.words.has("date")]
    named = [options.date, options.location, *(options.where or ()), *options.keys]
    long = about.drop(columns=[name for name in numeric if name not in named]).loc[at]
    long[["lineage", "abundance"]] = [pair for one in lists for pair in one]
    long["sample_row"] = [f"row {i}" for i in at]
    result = from_frame(long.reset_index(drop=True))
    result.notes = [*table.notes, f"Spread the lists of Freyja's {len(rows):,} samples into rows."]
    reading = replace(options, variant="lineage", count="abundance", shares=True)
    return result, reading, why[at]


def _names_rows(about: pd.DataFrame) -> bool:
    return Layout.of(from_frame(about)).fields[0].kind != "date" and about.iloc[:, 0].is_unique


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
    with open_table(source, Options()) as table:
        about = _whole(table).drop_duplicates()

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
