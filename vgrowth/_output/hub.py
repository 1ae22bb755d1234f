"""Submissions to the Variant Nowcast Hub."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from .._data.calendar import as_dates
from .._data.tables import tidy
from .._errors import DataError, check_whole, listing, warn
from .._results.fitted import Fitted
from .files import write_whole

_SAMPLES = 100
_DRAWS_FOR_THE_MEAN = 1000
_SCHEMA = pa.schema(
    [
        *((name, pa.date32()) for name in ("nowcast_date", "target_date")),
        *((name, pa.string()) for name in ("location", "clade", "output_type", "output_type_id")),
        ("value", pa.float64()),
    ]
)


def to_hub(
    fitted: Fitted,
    nowcast_date: Any,
    path: Any,
    name: str,
    clades: Sequence[str] | None,
    seed: int,
) -> pd.DataFrame:
    (day, *_), counts = as_dates(nowcast_date, "nowcast_date"), fitted.counts
    if day.day_name() != "Wednesday":
        raise DataError(
            f"The hub's rounds are on Wednesdays, but {day:%Y-%m-%d} is a {day.day_name()}."
        )
    if not re.fullmatch(r"\w+-\w+", name, re.ASCII):
        raise DataError(
            f"name must be team-model, in letters, digits and underscores, not {name!r}."
        )
    listed = counts.variants if clades is None else pd.Index(list(dict.fromkeys(clades)))
    if len(extra := counts.variants.difference(listed)):
        raise DataError(
            f"The round has no clade {listing(extra)}. Lump or rename them before fitting."
        )
    dates = as_dates(day + pd.to_timedelta(np.arange(-31, 11), unit="D"))

    means, samples = [], []
    for rows in fitted.chunks(len(dates) * _DRAWS_FOR_THE_MEAN):
        paths = fitted.paths(rows, dates, _DRAWS_FOR_THE_MEAN, check_whole("seed", seed, 0))
        shares = np.exp(paths.log_share)
        means.append(shares.mean(axis=0))
        samples.append(shares[:_SAMPLES].swapaxes(0, 1).copy())
    mean, sample = np.concatenate(means), np.concatenate(samples)
    fitted.warn_if_partial(mean)
    known = (np.nansum(mean, axis=2) > 0.999).all(axis=1)
    if not known.any():
        raise DataError("No location has a forecast on every date of the round. Try nowcast.")
    if not known.all():
        warn(
            f"The submission leaves out {listing(counts.locations[~known])}, which have no "
            "forecast."
        )
    values = np.zeros((known.sum(), 1 + _SAMPLES, len(dates), len(listed)))
    values[..., listed.get_indexer(counts.variants)] = np.nan_to_num(
        np.concatenate([mean[:, None], sample], axis=1)[known]
    )

    axes = {
        "location": counts.locations[known],
        "sample": pd.RangeIndex(1 + _SAMPLES),
        "target_date": dates,
        "clade": listed,
    }
    ids = np.array([[None, *(f"{i}-{n}" for n in range(_SAMPLES))] for i in range(known.sum())])
    table = tidy(axes, {"output_type_id": ids[:, :, None, None], "value": values})
    table = table.assign(
        nowcast_date=day, output_type=np.where(table["sample"] == 0, "mean", "sample")
    )
    arrow = (
        pa.Table.from_pandas(table[_SCHEMA.names], preserve_index=False)
        .cast(_SCHEMA)
        .replace_schema_metadata()
    )
    if path is not None:
        target = Path(path).expanduser()
        if not target.is_dir() and target.suffix != ".parquet":
            raise DataError(f"{str(path)!r} is no folder. Make it, or name a .parquet file.")
        buffer = pa.BufferOutputStream()
        pyarrow.parquet.write_table(arrow, buffer)
        file = target / f"{day:%Y-%m-%d}-{name}.parquet" if target.is_dir() else target
        write_whole(file, buffer.getvalue().to_pybytes())
    return arrow.to_pandas()
