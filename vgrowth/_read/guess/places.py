"""Locations that hold others, and sums over a column that mislead."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..._data import mixing
from ..._data.calendar import day_numbers
from ..._data.cells import OTHER
from ..._data.counts import ALL
from ..._errors import listing
from ..apply.markers import gather_markers
from ..apply.percent import MOST
from ..apply.rows import Rows
from ..apply.totals import FEW, scaled
from ..cells.words import is_unknown, says_whole, words_of
from ..reading import remedy
from .draft import Draft
from .fields import bounds
from .roles import FEWEST_STEPS
from .sums import FEWEST_SEQUENCES, copies_among, find_sums

# A country may hold this much more than its regions, from sequences whose region is not known,
# and this much less, where small counts were filled in.
_UNPLACED, _WITHHELD = 0.25, 0.1
# The chance that independent samples agree so well, below which they are taken to share their
# sequences, and below which that is suspected.
_SHARED, _SUSPECT = 1e-4, 0.02


def wholes(draft: Draft) -> None:
    location, sheet = draft.reading.location, scaled(draft.sheet())
    if location is None or sheet.of_shares or len(sheet.locations) < 2:
        return
    cube, names = sheet.cube(), sheet.locations
    x, size = cube.reshape(len(cube), -1), np.bincount(sheet.place, sheet.sums)
    worded = np.array([name != ALL and says_whole(name) for name in names])
    copies, found, suspects = (
        copies_among(x, [_is_region(name) for name in names]),
        np.zeros(len(x), bool),
        [],
    )
    others = np.setdiff1d(np.arange(len(x)), list(copies))
    found[others[list(find_sums(x[others] if copies else x, worded[others]))]] = True
    # A region with one member is a copy of it, among other regions or by its name.
    regions = found.any()
    for copy, original in copies.items():
        found[copy] = regions or _is_region(names[copy]) > _is_region(names[original])
        suspects += [copy] * (not found[copy] and len(copies) == 1 < len(x) - 1)
    top = int(size.argmax())
    rest = ~found & (np.arange(len(x)) != top)
    holds = bounds(cube[top].sum(1) * (1 + _WITHHELD), cube[rest].sum(axis=(0, 2)), MOST)
    if holds and not found[top] and top not in (*copies, *copies.values()):
        close = size[top] <= (1 + _UNPLACED) * size[rest].sum()
        large = x[top] >= FEWEST_SEQUENCES
        exact = np.count_nonzero((x[top] == x[rest].sum(axis=0)) & large)
        found[top] = worded[top] and (close or not words_of(names[top]).rest)
        if close and not found[top] and _chance_of_agreeing(cube[rest]) > _SHARED:
            chance = _chance_of_agreeing(np.stack([cube[top], cube[rest].sum(axis=0)]))
            found[top] = chance < _SHARED or exact >= max(FEWEST_STEPS, FEW * large.sum())
            if not found[top] and chance < _SUSPECT and (x[top] >= x[rest].sum(axis=0)).all():
                suspects.append(top)
    for name in names[suspects]:
        draft.caution(
            f"{name!r} may include other locations. If so, leave it out before they are summed or "
            f"pooled, with {remedy(exclude={location: name})}."
        )
    if wholes := [name for name in names[found] if not is_unknown(name, "place")]:
        written = draft.table[location].texts[np.isin(sheet.rows.place.texts, wholes)]
        draft.set(exclude={location: sorted(set(written))})
        draft.note(
            f"Left out {listing(wholes)}, which includes other locations. For one advantage over "
            "them all, fit with pool='complete' (--pool complete), since a sum can mislead. To "
            f"read the sum alone: {remedy(where={location: wholes[0]})}."
        )


def _is_region(name: str) -> bool:
    return words_of(name).has("total", "country", "place")


def _chance_of_agreeing(x: Float[np.ndarray, "location date variant"]) -> float:
    """That independent samples agree so well in their shares, by the lower tail of Pearson's χ²."""
    from scipy.special import chdtr

    sizes, totals = x.sum(axis=2, keepdims=True), x.sum(axis=0, keepdims=True)
    expected = sizes * totals / np.maximum(totals.sum(axis=2, keepdims=True), 1e-300)
    places, variants = (sizes > 0).sum(axis=0)[:, 0], (totals > 0).sum(axis=2)[0]
    degrees = (np.maximum(places - 1, 0) * np.maximum(variants - 1, 0)).sum()
    pearson = ((x - expected) ** 2 / np.maximum(expected, 1e-300)).sum()
    return float(chdtr(degrees, pearson)) if degrees else 0.0


def summed_over(draft: Draft) -> None:
    if draft.reading.shares or draft.covariates or not (fields := draft.summed_over()):
        return
    rows, location, variant = draft.rows, draft.role("location"), draft.role("variant")
    (place, _), (day, dates) = rows.locations(), rows.periods()
    if variant is None:
        columns = draft.named(*draft.reading.variants or ())
        x, names = np.column_stack([*map(draft.sum, columns)]), [one.name for one in columns]
        if total := draft.role("total"):
            rest = np.maximum(draft.sum(total) - x.sum(axis=1), 0)
            x, names = np.column_stack([x, rest]), [*names, OTHER]
    else:
        code, variants = rows.labels(draft.table[variant.name])
        size = draft.sum(*draft.named(draft.reading.count)) + draft.line_list
        commonest = np.argsort(-np.bincount(code, size))[: mixing.MOST_VARIANTS]
        x, names = size[:, None] * (code[:, None] == commonest), list(variants[commonest])
    span, week = mixing.span_of(day, len(dates)), mixing.weeks_back(day_numbers(dates))[day]
    for field in fields:
        value, labels = rows.labels(draft.table[field.name])
        if location and field.has("place") and len(labels) < len(location.labels):
            draft.caution(
                f"A name in {location.name!r} comes in more than one {field.name!r}, and those "
                "rows were summed. If they are different places, give them different names."
            )
        group, pairs = pd.factorize(place.astype(np.int64) * len(labels) + value)
        whole, main = pairs // len(labels), labels[np.bincount(value, x.sum(axis=1)).argmax()]
        by_span, by_week = (np.zeros((len(pairs), n.max() + 1, x.shape[1])) for n in (span, week))
        np.add.at(by_span, (group, span), x)
        np.add.at(by_week, (group, week), x)
        said = []
        if mixing.summing_misleads(by_span, whole):
            one, each = remedy(where={field.name: labels[-1]}), remedy(location=field.name)
            said.append(
                "that changes the advantage, because its groups differ in their shares. Keep them "
                f"apart, as with {one if len(pairs) > len(labels) else each}."
            )
        if not rows.dates.clock.unit and (moved := mixing.latest_shares_moved(by_week, whole)):
            variant_moved, seen, usual = moved
            said.append(
                f"its mix shifts on the latest dates: {names[variant_moved]!r} has {seen:.0%} in "
                f"the last week, but would have about {usual:.0%} at the usual mix. Keep one "
                f"group, as with {remedy(where={field.name: main})}; nowcast(streams=) lets the "
                "others inform its growth."
            )
        if said:
            draft.caution(f"Rows were summed over {field.name!r}, and {' Also, '.join(said)}")


def markers_summed_over(draft: Draft) -> None:
    """Surveys of markers often move between sites, whose shares differ."""
    for field in [] if draft.covariates else draft.summed_over():
        sheet = gather_markers(Rows(draft.table, replace(draft.reading, covariates=(field.name,))))
        value, labels = sheet.rows.labels(draft.table[field.name])
        own = value[np.unique(sheet.sample[sheet.rows.keep], return_index=True)[1]]
        group, pairs = pd.factorize(sheet.place * len(labels) + own)
        x = np.zeros((len(pairs), mixing.SPANS, len(sheet.labels)))
        np.add.at(x, (group, mixing.span_of(sheet.day, len(sheet.dates))), sheet.x)
        markers = sheet.labels[: len(sheet.labels) // 2]
        moved = [
            name
            for j, name in enumerate(markers)
            if mixing.summing_misleads(x[..., j :: len(markers)], pairs // len(labels))
        ]
        if moved:
            draft.caution(
                f"Rows were summed over {field.name!r}, and that changes the advantage of "
                f"{listing(moved)}, because its groups differ in their shares. Keep them apart, as "
                f"with {remedy(location=field.name)}."
            )
