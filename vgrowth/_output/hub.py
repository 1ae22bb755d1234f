"""Submissions to the Variant Nowcast Hub."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from .._data.calendar import as_dates
from .._data.cells import OTHER
from .._data.counts import last_sampled
from .._data.tables import tidy
from .._errors import DataError, check_whole, listing, warn
from .._results.fitted import Fitted
from . import hub_rules
from .files import write_whole

_SAMPLES = 100
# Counts for a round end between so many days before it and after it.
_USUAL_END = 60, 10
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
    clades: Any,
    seed: int,
) -> pd.DataFrame:
    day, counts = hub_rules.round_of(nowcast_date, clades), fitted.counts
    hub_rules.check_name(name)
    given = None if clades is None else hub_rules.read_clades(clades)
    codes = pd.Series(hub_rules.location_codes(counts.locations))
    if codes.duplicated().any():
        raise DataError(
            f"{listing(codes.index[codes.duplicated(keep=False)])} name the same state. Sum them "
            "with rename_locations before fitting."
        )
    clade_of = hub_rules.clade_names(counts.variants, given)
    listed = pd.Index(given or list(dict.fromkeys(clade_of.values())))
    seen = {clade_of[name] for name in counts.variants[counts.x.any(axis=(0, 1))]}
    if unseen := [name for name in listed if name not in {*seen, OTHER}]:
        warn(f"The counts have no {listing(unseen)}, so the submission gives it a share of zero.")
    if not -_USUAL_END[0] <= (last_sampled(counts) - day).days <= _USUAL_END[1]:
        warn(f"The round is {day:%Y-%m-%d}, but the counts end on {last_sampled(counts):%Y-%m-%d}.")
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
    known &= (np.nansum(sample, axis=3) > 0).all(axis=(1, 2))
    wanted = counts.locations.isin(codes.index)
    if not (known & wanted).any():
        raise DataError("No location has a forecast on every date of the round. Try nowcast.")
    if (wanted & ~known).any():
        lacking = listing(counts.locations[wanted & ~known])
        warn(f"The submission leaves out {lacking}, which have no forecast.")
    places = pd.Index(codes[counts.locations[known & wanted]].to_list())
    values = np.nan_to_num(np.concatenate([mean[:, None], sample], axis=1)[known & wanted])
    values = values @ np.eye(len(listed))[listed.get_indexer(list(clade_of.values()))]
    # The hub refuses a value above 1, which a sum of shares can be by rounding. No part of a sum
    # exceeds it, even in floating point, so this must be the last arithmetic on the values.
    values /= values.sum(axis=-1, keepdims=True)

    axes = {
        "location": places,
        "sample": pd.RangeIndex(1 + _SAMPLES),
        "target_date": dates,
        "clade": listed,
    }
    ids = np.array([[None, *(f"{code}{n:02}" for n in range(_SAMPLES))] for code in places])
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
        file, buffer = hub_rules.file_in(path, day, name), pa.BufferOutputStream()
        pyarrow.parquet.write_table(arrow, buffer)
        write_whole(file, buffer.getvalue().to_pybytes())
    return arrow.to_pandas()
