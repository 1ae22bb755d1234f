"""The entry point for the nowcast, and its result."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.counts import origin
from .._errors import DataError, check_choice, check_fraction
from .._markers.result import taking_markers
from .._result import Result
from .._results.checks import warn_of_checks
from .._results.effects import effects_table
from .._results.paths import normal_band
from .._results.setup import reference_index, set_up
from .._results.spread import on_sampling_dates
from .._results.units import GENERATION_TIME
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
    """Fit the model for forecasting, whose variances are learned from the counts.

    Its logits are a trend shared by all locations, each location's shrunken deviation from it,
    and drift in both. `summary` is the advantage on the last date with sequences.

    It uses the last 140 days, ten months or twenty longer periods. A variant unseen in them has no
    share, and the default reference is chosen among them. Earlier dates are answered from earlier
    windows, fitted when they are asked for.

    Args:
        counts, reference, generation_time: As in `fit`.
        aliases: Pango's `alias_key.json`, as a path or a mapping. Then a lineage's growth is its
            parent's plus a step, which helps most where sequences are few.
        parents: The same for any names: a mapping from each child to its parent, or to a list of a
            recombinant's; or a file of that, in JSON or CSV.
        features: Mutations, or anything else that may explain growth. A table or file of
            `variant, feature` and perhaps `value`; one with a row for each variant and a column
            for each feature; a mapping from variants to lists of features; or a line list with
            Nextclade's `aaSubstitutions`. Then see `effects` and `expected_advantage`.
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


class Nowcast(Result):
    """What `nowcast` returns."""

    _fitted: Windows

    def effects(self, per: str | float = "generation", level: float = 0.95) -> pd.DataFrame:
        """The factor by which each feature multiplies a lineage's advantage, the largest first.

        It is an association among lineages, and need not be a cause. Among many features most are
        expected to do nothing, so an interval about 1 does not rule out an effect.

        Args:
            per, level: As in `summary`.

        Returns:
            Each `feature`, its `advantage` with the bounds `lower` and `upper`, and the
            `probability` that it helps. For a number, the advantage is that of one more unit.
            Features that always occur together are one row, "S:R346T + S:N460K", with their joint
            effect. One that is the same in all the variants has no row.

        Example:
            >>> import vgrowth as vg
            >>> counts = vg.simulate([-3, -3, -1], [0.4, 0.4, 0], periods=10)
            >>> features = {"v0": [], "v1": ["S:R346T"], "v2": ["S:R346T"], "v3": ["N:E136D"]}
            >>> list(vg.nowcast(counts, features=features).effects(per="week").feature)
            ['S:R346T', 'N:E136D']
        """
        if (effects := self._fitted.effects()) is None:
            raise DataError(_NO_FEATURES)
        (days, unit), level = self._fitted.unit(per), check_fraction("level", level)
        table = effects_table(effects, days, level).reset_index(drop=True)
        return self._described(table, level, per=unit)

    def expected_advantage(
        self, features: Any, per: str | float = "generation", level: float = 0.95
    ) -> pd.DataFrame:
        """The advantage over the reference to expect of lineages that have no sequences yet.

        It is that of their nearest ancestors in `aliases` or `parents`, if any, times the effects
        of the features that they have gained and lost. The interval allows for a step of their own.

        Args:
            features: All the features of each lineage, inherited ones too, in any form that
                `nowcast` takes.
            per, level: As in `summary`.

        Returns:
            Each `variant`, with its `advantage`, `lower` and `upper`, for the locations in common.
            A lineage that the nowcast has seen gets its fitted advantage.

        Example:
            >>> import vgrowth as vg
            >>> counts = vg.simulate([-3, -3, -1], [0.4, 0.4, 0], periods=10)
            >>> features = {"v0": [], "v1": ["S:R346T"], "v2": ["S:R346T"], "v3": ["N:E136D"]}
            >>> now = vg.nowcast(counts, features=features)
            >>> table = now.expected_advantage({"new": ["S:R346T", "N:E136D"]}, per="week")
            >>> bool(table.advantage[0] > 1)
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
        """The `scale` learned for each `component` of one variant's logit, and the concentration.

        Levels are in log odds, and growth in log odds a day. The concentration is the median over
        locations; a period of N sequences has (N + φ) / (1 + φ) times the multinomial's variance.
        Rows that begin with a stream's name are for its gap from the counts, and for its noise.
        Each group of features has the deviations of its effects, and the chance of a large one.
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
