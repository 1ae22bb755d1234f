"""The watch-list: each variant against what is circulating now."""

import re

import numpy as np
import pandas as pd
from jaxtyping import Float

from .._data.tables import tidy
from .._data.timing import last_sampled
from .._read.cells.words import is_unknown
from .._threads import each_of
from .checks.relabelled import spoiled
from .effects import behind
from .fitted import Fitted
from .paths import quantile_band
from .weights import by_recent_data

Draws = Float[np.ndarray, "draw location variant"]

# A variant with less than this is ranked after the rest, whatever its relatives do.
LEAST = {"sequences": 3, "shares": 0.05}
# The reader keeps these, since their sequences are part of the total. Both are in Sanger's table.
_WITHHELD = re.compile(r"none|.*\bsuppressed", re.IGNORECASE)


def _is_no_lineage(label: str) -> bool:
    return is_unknown(label, "variant") or bool(_WITHHELD.fullmatch(label))


def _today(fitted: Fitted, rows: slice) -> tuple[Draws, Draws]:
    """Draws of the shares, and of each variant's growth a day above the average."""
    today = pd.DatetimeIndex([last_sampled(fitted.data)])
    log_share, rate = (
        one[:, :, 0] for one in fitted.paths(rows, today, fitted.band_draws, 0, rates=True)
    )
    share = np.nan_to_num(np.exp(log_share))
    lead = rate - (share * np.nan_to_num(rate)).sum(axis=2, keepdims=True)
    return share, np.where(np.isfinite(log_share), lead, np.nan)


def _summarised(lead: Draws, days: float, level: float) -> np.ndarray:
    with np.errstate(over="ignore"):
        band = np.exp(np.array(quantile_band(lead, level)) * days)
    return np.stack([*band, (lead > 0).mean(axis=0)])


def watch_list(fitted: Fitted, by_location: bool, days: float, level: float) -> pd.DataFrame:
    counts = fitted.counts
    sequences, chunks = (
        counts.x[:, fitted.described()].sum(axis=1),
        list(fitted.chunks(fitted.band_draws)),
    )
    today = pd.DatetimeIndex([last_sampled(fitted.data)])
    share = np.nan_to_num(np.exp(fitted.log_shares(np.arange(len(sequences)), today)[:, 0]))
    if by_location:
        parts = each_of(lambda rows: _summarised(_today(fitted, rows)[1], days, level), chunks)
        columns, axes = np.concatenate(list(parts), axis=1), {"location": counts.locations}
    else:
        weight = by_recent_data(fitted).values

        def weighted(rows: slice) -> np.ndarray:
            drawn, lead = _today(fitted, rows)
            return np.asarray(weight[rows] @ np.stack([drawn, drawn * np.nan_to_num(lead)]))

        total, gain = np.asarray(sum(each_of(weighted, chunks)))[:, :, None]
        columns = _summarised(gain / np.where(total > 0, total, np.nan), days, level)
        share = weight @ share / max((weight @ share).sum(), 1e-300)
        sequences, axes = sequences.sum(axis=0), {}
    doubted = spoiled(fitted)
    columns[0][doubted[:-1] if by_location else doubted[-1:]] = np.nan
    columns[0][:, [_is_no_lineage(label) for label in counts.variants]] = np.nan
    names = ("sequences", "share", "advantage", "lower", "upper", "probability")
    values = {
        name: one.ravel() for name, one in zip(names, (sequences, share, *columns), strict=True)
    }
    if (effects := fitted.members().effects()) is not None:
        mixes = np.atleast_2d(share)
        values["features"] = np.array([behind(effects, mix) for mix in mixes], object).ravel()
    table = tidy({**axes, "variant": counts.variants}, values).dropna(subset="advantage")
    place = table.index // len(counts.variants)
    order = np.lexsort((-table["lower"], table["sequences"] < LEAST[counts.kind], place))
    return table.iloc[order].reset_index(drop=True)
