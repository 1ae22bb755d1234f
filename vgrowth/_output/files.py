"""Write files whole or not at all, and tables in other people's formats."""

import json
import os
import re
import secrets
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._progress import with_progress

FORMATS = ("csv", "tsv", "json", "parquet")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Write beside the target and then rename, so that a failure leaves what was there."""
    given, data = Path(path).expanduser(), content.encode() if isinstance(content, str) else content
    try:
        if given.exists() and not given.is_file():
            given.write_bytes(data)  # A pipe or a device cannot be replaced.
            return given
        target = given.resolve()
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot write {str(given)!r}: {error.strerror}. Choose another path."
        ) from None
    return given


def format_of(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise DataError(
            f"Cannot tell the format of {str(path)!r}. End it in .csv, .tsv, .json or .parquet."
        )
    return suffix


def _defused(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _plain(column: pd.Series) -> list[Any]:
    if pd.api.types.is_datetime64_any_dtype(column):
        column = column.dt.strftime("%Y-%m-%d")
    known = np.isfinite(column) if pd.api.types.is_float_dtype(column) else column.notna()
    return list(column.astype(object).where(known, None))


def render(table: pd.DataFrame, kind: str) -> bytes:
    if any(table.index.names):
        table = table.reset_index()
    if kind == "parquet":
        return bytes(table.to_parquet(index=False))
    if kind == "json":
        rows = zip(*(_plain(table[name]) for name in table), strict=True)
        records = [json.dumps(dict(zip(table, row, strict=True)), allow_nan=False) for row in rows]
        return ("[" + ",\n ".join(records) + "]\n").encode()
    safe = table.rename(columns=_defused)
    for name in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = safe[name].map({value: _defused(value) for value in safe[name].unique()})
    separator = "\t" if kind == "tsv" else ","
    return str(safe.to_csv(index=False, sep=separator, lineterminator="\n")).encode()


@with_progress
def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """Write a table as CSV, TSV, JSON or Parquet.

    The file is written whole or not at all. In CSV and TSV, text that starts with ``=``, ``+``,
    ``-`` or ``@`` gets a leading apostrophe, so that a spreadsheet never runs it as a formula. JSON
    is a list of records, with null for an unknown value.

    Parameters
    ----------
    table : DataFrame
        The table. Its index is written only if it has a name.
    path : str or Path
        The file to write. Its ending gives the format: .csv, .tsv, .json or .parquet.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import vgrowth as vg
    >>> result = vg.fit(vg.datasets.load("alpha"))
    >>> vg.write_table(result.forecast(), "forecast.csv").name
    'forecast.csv'
    """
    return write_whole(path, render(table, format_of(path)))
