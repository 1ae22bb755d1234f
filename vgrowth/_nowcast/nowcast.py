"""The entry point for the nowcast, and its result."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._result import Result
from .._results.checks import warn_of_checks
from .._results.setup import reference_index, set_up
from .._results.spread import on_sampling_dates
from .family import read_family
from .process import COMPONENTS
from .windows import Windows


def nowcast(
    counts: Any,
    reference: str | None = None,
    generation_time: float = 4.7,
    *,
    aliases: Any = None,
    parents: Any = None,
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
    """
    data, index, generation = set_up(counts, reference, generation_time)
    family = read_family(aliases, parents, list(data.variants))
    fit = partial(Windows, data, pivot=index, generation=generation, family=family)
    fitted = fit(on_sampling_dates(data, fit))
    if reference is None:
        fitted.pivot = reference_index(data.select(start=data.dates[fitted.periods(0)][0]), None)
    warn_of_checks(fitted)
    return Nowcast(fitted)


class Nowcast(Result):
    """What `nowcast` returns."""

    _fitted: Windows

    def diagnostics(self) -> pd.DataFrame:
        """The `scale` learned for each `component` of one variant's logit, and the concentration.

        Levels are in log odds, and growth in log odds a day. The concentration is the median over
        locations; a period of N sequences has (N + φ) / (1 + φ) times the multinomial's variance.
        """
        curves, names = self._fitted.window(0).curves, [one.name for one in COMPONENTS]
        scales = (
            np.nan
            if curves is None
            else np.exp(
                [*curves.mode.learned.scales.log_scale, np.median(curves.log_concentration)]
            )
        )
        table = pd.DataFrame({"component": [*names, "concentration"], "scale": scales})
        has_steps = any(self._fitted.family.values())
        return table if has_steps else table.drop(len(names) - 1).reset_index(drop=True)
