"""The entry point for the nowcast, and its result."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.counts import origin
from .._errors import DataError, check_choice
from .._markers.result import taking_markers
from .._result import Result
from .._results.checks import warn_of_checks
from .._results.setup import reference_index, set_up
from .._results.spread import on_sampling_dates
from .._results.units import GENERATION_TIME
from .agreement import without_contrary_streams
from .batches import without_odd_batches
from .family import read_family
from .process import COMPONENTS, STREAM_COMPONENTS
from .streams import read_streams
from .windows import Windows


@taking_markers
def nowcast(
    counts: Any,
    reference: str | None = None,
    generation_time: float = GENERATION_TIME,
    *,
    aliases: Any = None,
    parents: Any = None,
    streams: Any = None,
    floor: bool = False,
    robust: bool = True,
) -> "Nowcast":
    """Fit the model for forecasting, whose variances are learned from the counts.

    Its logits are a trend shared by all locations, each location's shrunken deviation from it,
    and drift in both. `summary` is the advantage on the last date with sequences.

    It uses the last 140 days, or ten periods if that is longer. A variant unseen in them has no
    share, and the default reference is chosen among them. Earlier dates are answered from earlier
    windows, fitted when they are asked for.

    Args:
        counts, reference, generation_time: As in `fit`.
        aliases: Pango's `alias_key.json`, as a path or a mapping. Then a lineage's growth is its
            parent's plus a step, which helps most where sequences are few.
        parents: The same for any names: a mapping from each child to its parent, or to a list of a
            recombinant's; or a file of that, in JSON or CSV.
        streams: Other series that share the growth, by name, such as `{"sewage": shares}`. Each
            has its own level and noise, and may have coarser labels and later dates. Locations are
            matched by name. The result is for `counts`.
        floor: As in `fit`, but all locations have the same. A stream of shares always has one.
        robust: Leave out one location's odd batch on the latest dates, which would otherwise bend
            the forecast everywhere. Leave out, too, a stream that shows none of the counts'
            changes. A check names each.
    """
    data, index, generation = set_up(counts, reference, generation_time)
    check_choice("floor", floor, (True, False))
    check_choice("robust", robust, (True, False))
    family = read_family(aliases, parents, list(data.variants))
    if streams and origin(data).of_markers:
        raise DataError("Markers take no streams. Leave out streams= (--stream).")
    others, notes = read_streams(streams, data, family)
    fit = partial(
        Windows,
        data,
        pivot=index,
        generation=generation,
        family=family,
        floor=floor,
        streams=others,
    )
    fitted = fit(on_sampling_dates(data, fit), notes=notes)
    if robust:
        fitted = without_contrary_streams(fitted, fit)
        fitted = without_odd_batches(fitted, partial(fit, streams=fitted.streams))
    if reference is None:
        fitted.pivot = reference_index(data.select(start=data.dates[fitted.described()][0]), None)
    warn_of_checks(fitted)
    return Nowcast(fitted)


class Nowcast(Result):
    """What `nowcast` returns."""

    _fitted: Windows

    def diagnostics(self) -> pd.DataFrame:
        """The `scale` learned for each `component` of one variant's logit, and the concentration.

        Levels are in log odds, and growth in log odds a day. The concentration is the median over
        locations; a period of N sequences has (N + φ) / (1 + φ) times the multinomial's variance.
        Rows that begin with a stream's name are for its gap from the counts, and for its noise.
        """
        curves, streams = self._fitted.window(0).curves, self._fitted.streams
        names = [one.name for one in COMPONENTS]
        names += [f"{stream.name}: {one.name}" for stream in streams for one in STREAM_COMPONENTS]
        names += ["concentration", *(f"{stream.name}: concentration" for stream in streams)]
        table = pd.DataFrame({"component": names, "scale": np.nan})
        if curves is not None:
            log_phi = np.median(np.log(curves.mode.phi[: len(self.counts.locations)]), axis=0)
            table["scale"] = np.exp([*curves.mode.learned.scales.log_scale, *log_phi])
        if (floors := self._fitted.floors()) is not None:
            rows = {"component": "floor: " + self.counts.variants, "scale": floors[0]}
            table = pd.concat([table, pd.DataFrame(rows)], ignore_index=True)
        has_steps = any(self._fitted.family.values())
        return table if has_steps else table.drop(len(COMPONENTS) - 1).reset_index(drop=True)
