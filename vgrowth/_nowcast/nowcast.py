"""The entry point for the nowcast, and its result."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.counts import origin
from .._errors import DataError, check_choice, check_fraction
from .._markers.result import taking_markers
from .._progress import methods_with_progress, with_progress
from .._result import Result
from .._results.checks import warn_of_checks
from .._results.effects import effects_table
from .._results.paths import normal_band
from .._results.setup import reference_index, set_up
from .._results.spread import on_sampling_dates
from .._results.units import GENERATION_TIME, PER_GENERATION
from .agreement import without_contrary_streams, without_odd_endings
from .batches import without_odd_batches
from .family import read_family
from .features.estimates import learned_scales
from .features.lineages import read_lineages
from .features.unseen import expected_rates
from .process import COMPONENTS, STREAM_COMPONENTS
from .streams import read_streams
from .windows import Windows

_NO_FEATURES = "This nowcast has no features. Fit it with features= (--features)."


@with_progress
@taking_markers
def nowcast(
    counts: Any,
    reference: str | None = None,
    generation_time: float = GENERATION_TIME,
    *,
    aliases: Any = None,
    parents: Any = None,
    features: Any = None,
    streams: Any = None,
    floor: bool = False,
    robust: bool = True,
) -> "Nowcast":
    """Fit the model for forecasting, in which locations are pooled and advantages may drift.

    Each variant's log odds follow a trend that all locations share, plus each location's own
    deviation from it, and both may bend over time. How much they differ and bend is learned from
    the counts, so a location with few sequences leans on the others.

    The model is fitted to the last 140 days, or to the last ten months of monthly data, or twenty
    longer periods. A variant that was not seen in that window has no share. Earlier dates are
    answered from earlier windows, which are fitted when you ask for them.

    Parameters
    ----------
    counts : Counts, path or DataFrame
        The data. Anything but `Counts` is first read by `read_counts`, with its defaults.
    reference : str, optional
        The variant that the others are measured against. The default is chosen as in `fit`, but
        within the window.
    generation_time : float, default 4.7
        The mean generation time in days. The default is that of SARS-CoV-2.
    aliases : path or dict, optional
        Pango's ``alias_key.json``. With it, a lineage's growth is its parent's plus a step, which
        helps most where sequences are few. Give ``{}`` if the names alone show the descent.
    parents : path or dict, optional
        The same for variants with any names: a mapping from each child to its parent, or to a list
        of a recombinant's parents. It may be a JSON or CSV file.
    features : path, DataFrame or dict, optional
        Mutations, or anything else that may explain a lineage's growth. The result's `effects` and
        `expected_advantage` then say what each does. There are four forms:

        - a table with the columns `variant`, `feature` and perhaps `value`;
        - a table with a row for each variant and a column for each feature;
        - a mapping from each variant to a list of its features;
        - a line list with Nextclade's column `aaSubstitutions`.
    streams : dict, optional
        Up to four other series that have the same growth, by name, such as ``{"sewage": shares}``.
        Each has its own level and noise, and may have coarser labels and later dates. Locations are
        matched by name. The result is still for `counts`.
    floor : bool, default False
        Also estimate the share that each variant shows even when it is absent, as it does after the
        deconvolution of wastewater. All locations have the same floors. A stream of shares always
        has them.
    robust : bool, default True
        Leave out one location's odd batch of sequences on the latest dates, which would otherwise
        bend the forecast everywhere, and leave out a stream that shows none of the counts' changes.
        The result's `checks` name whatever was left out.

    Returns
    -------
    Nowcast
        A `Result` whose `summary` is the advantage on the last date with sequences. `forecast`
        gives the shares to come, and `emerging` ranks the variants that are gaining.

    Examples
    --------
    >>> import vgrowth as vg
    >>> counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=["Ohio", "Texas"])
    >>> now = vg.nowcast(counts, reference="v0")
    >>> now.summary(per="week")[["location", "variant", "advantage"]].round(1)
      location variant  advantage
    0     Ohio      v1        1.5
    1     Ohio      v2        1.1
    2    Texas      v1        1.5
    3    Texas      v2        1.1

    The true advantages are exp(0.4) = 1.49 and exp(0.1) = 1.11.
    """
    data, index, generation = set_up(counts, reference, generation_time)
    check_choice("floor", floor, (True, False))
    check_choice("robust", robust, (True, False))
    family_of = partial(read_family, aliases, parents)
    family = family_of(list(data.variants))
    if streams and origin(data).of_markers:
        raise DataError("Markers take no streams. Leave out streams= (--stream).")
    if features is not None and origin(data).of_markers:
        raise DataError("Markers take no features. Leave out features= (--features).")
    lineages = None if features is None else read_lineages(features, data, family, family_of)
    others, notes = read_streams(streams, data, family)
    fit = partial(
        Windows,
        data,
        pivot=index,
        generation=generation,
        family=family,
        floor=floor,
        streams=others,
        lineages=lineages,
    )
    fitted = fit(on_sampling_dates(data, fit), notes=notes)
    if robust:
        fitted = without_odd_endings(without_contrary_streams(fitted, fit), fit)
        fitted = without_odd_batches(fitted, partial(fit, streams=fitted.streams))
    if reference is None:
        fitted.pivot = reference_index(data.select(start=data.dates[fitted.described()][0]), None)
    warn_of_checks(fitted)
    return Nowcast(fitted)


@methods_with_progress
class Nowcast(Result):
    """What `nowcast` returns: a `Result` that also has the effects of any features."""

    _fitted: Windows

    def effects(self, per: str | float = PER_GENERATION, level: float = 0.95) -> pd.DataFrame:
        """Give the factor by which each feature multiplies a lineage's advantage.

        The nowcast must have been given `features`. An effect is an association among lineages, and
        need not be a cause. Most features are expected to do nothing, so one that the data say
        little about gets a narrow interval around 1, which does not rule out an effect.

        Parameters
        ----------
        per : str or float, default "generation"
            The unit of time of the advantage: "generation", "day", "week", "fortnight", "month",
            "quarter", "year" or a number of days.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each feature, with the largest effect first. A feature that is the same in all
            the variants has no row.

            - `feature` is its name. Features that always occur together are one row, such as
              "S:R346T + S:N460K", with their joint effect.
            - `advantage` is the factor, and 1 means no effect. For a feature that is a number, it
              is the factor for one more unit.
            - `lower` and `upper` are the ends of its interval.
            - `probability` is the probability that the feature speeds growth.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=["Ohio", "Texas"])
        >>> features = {"v0": [], "v1": ["S:R346T", "N:E136D"], "v2": ["N:E136D"]}
        >>> vg.nowcast(counts, features=features).effects(per="week")["feature"].tolist()
        ['S:R346T', 'N:E136D']
        """
        if (effects := self._fitted.effects()) is None:
            raise DataError(_NO_FEATURES)
        (days, unit), level = self._fitted.unit(per), check_fraction("level", level)
        table = effects_table(effects, days, level).reset_index(drop=True)
        return self._described(table, level, per=unit)

    def expected_advantage(
        self, features: Any, per: str | float = PER_GENERATION, level: float = 0.95
    ) -> pd.DataFrame:
        """Predict the advantage of lineages that have no sequences yet, from their features.

        The prediction is the advantage of a lineage's nearest ancestors in `aliases` or `parents`,
        if there are any, times the effects of the features that it has gained and lost. The
        interval allows for growth of its own that the features do not explain.

        Parameters
        ----------
        features : path, DataFrame or dict
            All the features of each lineage, including those that it inherited, in any form that
            `nowcast` takes.
        per : str or float, default "generation"
            The unit of time of the advantage: "generation", "day", "week", "fortnight", "month",
            "quarter", "year" or a number of days.
        level : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each `variant`, with its `advantage` over the reference and the interval from
            `lower` to `upper`. These are for the trend that the locations share. A lineage that the
            nowcast has seen gets its fitted advantage.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=["Ohio", "Texas"])
        >>> features = {"v0": [], "v1": ["S:R346T", "N:E136D"], "v2": ["N:E136D"]}
        >>> now = vg.nowcast(counts, features=features)
        >>> table = now.expected_advantage({"new": ["S:R346T"]}, per="week")
        >>> bool(table["advantage"][0] > 1)
        True
        """
        fitted = self._fitted
        if fitted.lineages is None:
            raise DataError(_NO_FEATURES)
        (days, unit), level = fitted.unit(per), check_fraction("level", level)
        names, mean, variance = expected_rates(
            features, fitted.lineages, fitted.window(0), self.counts.variants, fitted.pivot
        )
        with np.errstate(over="ignore"):
            centre, lower, upper = np.exp(days * np.array(normal_band(mean, variance, level)))
        table = pd.DataFrame(
            {"variant": names, "advantage": centre, "lower": lower, "upper": upper}
        )
        return self._described(table, level, per=unit, reference=self.reference)

    def diagnostics(self) -> pd.DataFrame:
        """Give the sizes that the nowcast learned for the parts of its model.

        Returns
        -------
        DataFrame
            A row for each `component`, with its `scale`.

            - The shared and local components have the standard deviation of their part in one
              variant's logit. Levels are in log odds, and growth is in log odds a day.
            - `"concentration"` is the median over the locations of φ, which measures
              overdispersion. The counts of a period with N sequences have (N + φ) / (1 + φ) times
              the multinomial's variance.
            - Rows that begin with a stream's name are for its gap from the counts, and for its
              noise. Those that begin with "floor" are the variants' floors.
            - Each group of features has the standard deviations of its small and large effects, and
              the chance of a large one.

        Examples
        --------
        >>> import vgrowth as vg
        >>> counts = vg.simulate([-3, -1], [0.4, 0.1], periods=10, locations=["Ohio", "Texas"])
        >>> vg.nowcast(counts).diagnostics()["component"].tolist()[:3]
        ['shared level', 'shared growth', 'shared drift in level']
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
        table = pd.concat([table, learned_scales(self._fitted.window(0))], ignore_index=True)
        has_steps = any(self._fitted.family.values())
        return table if has_steps else table.drop(len(COMPONENTS) - 1).reset_index(drop=True)
