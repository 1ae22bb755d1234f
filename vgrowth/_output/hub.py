"""Submissions to the Variant Nowcast Hub."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from jaxtyping import Float

from .._data.calendar import as_dates
from .._data.cells import OTHER
from .._data.timing import last_sampled
from .._errors import DataError, check_whole, listing, warn
from .._results.fitted import Fitted
from .._threads import each_of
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
_LABELS = _SCHEMA.names[:-1]


def submit(
    fitted: Fitted,
    nowcast_date: Any,
    path: Any,
    name: str,
    clades: Any,
    seed: int,
) -> pa.Table:
    """The submission, which is also written to `path` if there is one."""
    fitted.clock.need_calendar("A submission")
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

    def drawn(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        paths = fitted.paths(rows, dates, _DRAWS_FOR_THE_MEAN, check_whole("seed", seed, 0))
        shares = np.exp(paths.log_share)
        return shares.mean(axis=0), shares[:_SAMPLES].swapaxes(0, 1).copy()

    parts = each_of(drawn, list(fitted.chunks(len(dates) * _DRAWS_FOR_THE_MEAN)))
    mean, sample = map(np.concatenate, zip(*parts, strict=True))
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

    table = _table(values, day, places, dates, listed)
    if path is not None:
        file, buffer = hub_rules.file_in(path, day, name), pa.BufferOutputStream()
        # Without Arrow's own schema, the file's columns are plain text to every reader.
        pyarrow.parquet.write_table(table, buffer, store_schema=False, use_dictionary=_LABELS)
        write_whole(file, buffer.getvalue().to_pybytes())
    return table


def _table(
    values: Float[np.ndarray, "location mean_and_sample date clade"],
    day: pd.Timestamp,
    places: pd.Index,
    dates: pd.DatetimeIndex,
    clades: pd.Index,
) -> pa.Table:
    """It has millions of rows, so its labels are held as codes."""
    place, sample, date, clade = np.ix_(*(np.arange(n, dtype=np.int32) for n in values.shape))

    def flat(codes: np.ndarray) -> np.ndarray:
        return np.broadcast_to(codes, values.shape).ravel()

    def labels(codes: np.ndarray, names: Any, absent: np.ndarray | None = None) -> pa.Array:
        return pa.DictionaryArray.from_arrays(flat(codes), pa.array(list(names)), mask=absent)

    ids = (f"{code}{n:02}" for code in places for n in range(_SAMPLES))
    columns = [
        pa.repeat(day.date(), values.size),
        pa.array(dates.date).take(flat(date)),
        labels(place, places),
        labels(clade, clades),
        labels(sample.clip(max=1), ["mean", "sample"]),
        labels(place * _SAMPLES + (sample - 1).clip(0), ids, absent=flat(sample == 0)),
        values.ravel(),
    ]
    return pa.table(columns, _SCHEMA.names)


def as_frame(table: pa.Table) -> pd.DataFrame:
    return table.cast(_SCHEMA).to_pandas()
