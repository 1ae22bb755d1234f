"""JSON as a table, however it is nested.

The keys of an object that holds like things, such as places or variants, become a column. It is
called just "name", so the guess decides from its values what it is for.
"""

import json
from typing import Any

import pandas as pd

from ..._errors import DataError
from ..cells.spellings import looks_like_date
from ..cells.words import words_of
from ..table import Table, check_rows, from_frame
from . import encodings

Record = dict[str, Any]
_ABOUT_THE_FILE = ("info", "meta", "metadata", "errors", "error", "schema")


def from_json(data: bytes) -> Table:
    value = _parse(data.decode(encodings.guess([data])[0]))
    columns = None
    if isinstance(value, dict):
        _pass_on_error(value)
        if isinstance(value.get("features"), list):  # ArcGIS and GeoJSON.
            value = [one.get("attributes") or one.get("properties") for one in value["features"]]
        elif isinstance(value.get("result"), dict) and "records" in value["result"]:  # CKAN.
            value = value["result"]["records"]
        elif isinstance(value.get("data"), list | dict):
            value, columns = value["data"], value.get("columns")
        else:
            value = {name: one for name, one in value.items() if name not in _ABOUT_THE_FILE}
    if value == []:
        raise DataError("The JSON has no records. Check the query that gave it.")
    try:
        if columns or _is_pandas_columns(value):
            return from_frame(pd.DataFrame(value, columns=columns, dtype=object))
        return from_frame(pd.DataFrame(_records(value, "value", 1), dtype=object))
    except DataError:
        raise
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise DataError("The JSON is not a table. Give a list of records.") from None


def _parse(content: str) -> Any:
    try:
        try:
            return json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in content.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise DataError(f"The JSON is damaged or cut short: {error}. Fetch it again.") from None


def _pass_on_error(body: Record) -> None:
    """LAPIS answers a bad query with {"error": {"detail": ...}}, or with a list of "errors"."""
    found = body.get("error") or body.get("errors") or (body if "detail" in body else None)
    if not found or body.get("data"):
        return
    said = [
        next((one[name] for name in ("detail", "message", "title") if one.get(name)), one)
        if isinstance(one, dict)
        else one
        for one in (found if isinstance(found, list) else [found])
    ]
    raise DataError(
        f"The JSON is a server's error, not data: {'; '.join(map(str, said))[:1000]} Correct the "
        "query, and fetch it again."
    )


def _is_pandas_columns(value: Any) -> bool:
    """{"date": {"0": ..., "1": ...}, ...}, keyed by the rows' numbers."""
    return (
        isinstance(value, dict)
        and all(
            isinstance(one, dict) and all(map(_is_scalar, one.values())) for one in value.values()
        )
        and all(key.isdigit() for one in value.values() for key in one)
        and any(
            words_of(name).meanings or looks_like_date(str(next(iter(one.values()), "")))
            for name, one in value.items()
        )
    )


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_tally(value: Any) -> bool:
    """Numbers by label, as in {"Kestrel": 11}, and not by field, as in {"n": 11, "total": 50}."""
    return (
        isinstance(value, dict)
        and all(one is None or isinstance(one, int | float) for one in value.values())
        and not (value and all(map(_is_field, value)))
    )


def _is_field(name: str) -> bool:
    words = words_of(name)
    return bool(words.meanings) and not words.rest and not words.has("lump", "wild", "unknown")


def _key(keys: Any, depth: int) -> str:
    if any(looks_like_date(key) for key in keys):
        return "date"
    return "name" if depth == 1 else f"name {depth}"


def _records(value: Any, name: str, depth: int) -> list[Record]:
    """The rows under `value`, which its parent calls `name`."""
    if isinstance(value, list):
        if all(isinstance(row, dict) and all(map(_is_scalar, row.values())) for row in value):
            return value
        return [row for one in value for row in _records(one, name, depth)]
    shared = {key: one for key, one in value.items() if _is_scalar(one)}
    inner = {key: one for key, one in value.items() if key not in shared}
    if not inner:
        if _is_tally(value) and (depth > 1 or _key(value, depth) == "date"):
            key = _key(value, depth)
            return [{key: label, name: number} for label, number in value.items()]
        return [value]
    rows = _inner_records(inner, depth, beside_fields=bool(shared))
    rows = rows or [{}]
    check_rows(len(rows))
    # A place's own "name" stays, beside the names of its variants.
    shared = {f"{name} {key}" if key in rows[0] else key: one for key, one in shared.items()}
    return [{**shared, **row} for row in rows]


def _inner_records(inner: Record, depth: int, *, beside_fields: bool) -> list[Record]:
    """The rows that an object's lists and objects make."""
    lists = {key: one for key, one in inner.items() if isinstance(one, list) and one}
    columns = {key: one for key, one in lists.items() if all(map(_is_scalar, one))}
    rest = {key: one for key, one in inner.items() if key not in columns}
    lengths = {len(one) for one in columns.values()}
    if columns and not rest:
        if len(lengths) > 1 and not beside_fields:
            raise ValueError
        dated = any(looks_like_date(str(one[0])) for one in columns.values())
        return _rows_of(columns) if dated or not beside_fields else [{}]
    if len(lengths) == 1 and _holds_series(rest, *lengths):
        # {"week": [...], "counts": {"Kestrel": [...], "Wren": [...]}}
        ((name, series),) = rest.items()
        key = _key(series, depth)
        tables = {label: _rows_of({**columns, name: one}) for label, one in series.items()}
        return [row | {key: label} for label, rows in tables.items() for row in rows]
    fields = (any if all(map(_is_tally, rest.values())) else all)(map(_is_field, rest))
    if len(rest) > 1 and not fields and not beside_fields:
        key = _key(rest, depth)
        tables = {label: _records(one, "value", depth + 1) for label, one in rest.items()}
        return [{key: label, **row} for label, rows in tables.items() for row in rows]
    return _side_by_side(rest, depth)


def _rows_of(columns: Record) -> list[Record]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _holds_series(rest: Record, length: int) -> bool:
    return len(rest) == 1 and all(
        isinstance(series, dict)
        and all(isinstance(one, list) and len(one) == length for one in series.values())
        for series in rest.values()
    )


def _side_by_side(parts: Record, depth: int) -> list[Record]:
    """The fields of one record: tallies are joined by label, and at most one other has rows."""
    tallies = {name: one for name, one in parts.items() if _is_tally(one)}
    labels = list(dict.fromkeys(label for one in tallies.values() for label in one))
    key = _key(labels, depth)
    rows = [{key: one, **{n: t.get(one, 0) for n, t in tallies.items()}} for one in labels]
    fields: Record = {}
    for name, part in parts.items():
        if name in tallies or not part:
            continue
        if isinstance(part, dict) and all(map(_is_scalar, part.values())):
            fields |= {f"{name} {field}": one for field, one in part.items()}
        elif rows:
            raise DataError(f"The JSON holds more than one table, such as {name!r}. Keep only one.")
        else:
            rows = _records(part, name, depth)
    return [{**fields, **row} for row in rows or [{}]]
