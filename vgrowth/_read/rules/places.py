"""The rules on the summed counts: locations that hold others, and sums that mislead."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from ..._data.counts import ALL
from ..._data.mixing import MOST_VARIANTS, SPANS, span_of, summing_misleads
from ..remedies import remedy
from ..sheet import Sheet
from ..words import words_of
from . import splitting
from .evidence import Evidence
from .header import named_share
from .sums import find_sums, fullest

# A country may hold this much more than its regions, from sequences whose region is not known.
_UNPLACED = 0.25


def wholes(
    sheet: Sheet, cube: Float[np.ndarray, "location date variant"]
) -> Bool[np.ndarray, "location"]:
    x, locations, found = cube.reshape(len(cube), -1), sheet.locations, np.zeros(len(cube), bool)
    if len(x) < 2:
        return found
    sums = np.bincount(sheet.cell, sheet.by_unit, cube[..., 0].size).reshape(len(x), -1)
    size, variants = sums.sum(axis=1), fullest(sheet.by_label, 4)
    probe = cube[:, fullest(sums.sum(axis=0), 128 // len(variants))[:, None], variants]
    worded = np.zeros(len(x), bool)
    for i in np.argsort(-size)[:8]:
        words = words_of(locations[i])
        worded[i] = words.has("total", "country") and not words.has("lump") and locations[i] != ALL
    found[list(find_sums(x, probe.reshape(len(x), -1), worded.tolist()))] = True
    top = int(size.argmax())
    rest = ~found & (np.arange(len(x)) != top)
    if found[top] or size[top] < size[rest].sum() or (x[top] < x[rest].sum(axis=0) - 1e-9).any():
        return found
    close = size[top] <= (1 + _UNPLACED) * size[rest].sum()
    if worded[top] and (close or not words_of(locations[top]).rest):
        found[top] = True
    elif close and _chance_of_agreeing(cube[rest]) > 0.01:
        chance = _chance_of_agreeing(np.stack([cube[top], cube[rest].sum(axis=0)]))
        found[top] = chance < 1e-4
        if 1e-4 <= chance < 0.02:
            sheet.rows.cautions.append(
                f"{locations[top]!r} may include the other locations. If so, leave it out before "
                "they are summed or pooled, with select (--locations)."
            )
    return found


def _chance_of_agreeing(x: Float[np.ndarray, "location date variant"]) -> float:
    """That independent samples agree so well in their shares. Shared sequences agree better."""
    from scipy.special import chdtr

    sizes, totals = x.sum(axis=2, keepdims=True), x.sum(axis=0, keepdims=True)
    expected = sizes * totals / np.maximum(totals.sum(axis=2, keepdims=True), 1e-300)
    places, variants = (sizes > 0).sum(axis=0)[:, 0], (totals > 0).sum(axis=2)[0]
    freedom = (np.maximum(places - 1, 0) * np.maximum(variants - 1, 0)).sum()
    pearson = ((x - expected) ** 2 / np.maximum(expected, 1e-300)).sum()
    return float(chdtr(freedom, pearson)) if freedom else 0.0


def summed_over(evidence: Evidence, x: Float[np.ndarray, "kept variant"] | None) -> None:
    """`x` has each row's counts in a wide table."""
    rows, roles = evidence.rows, evidence.layout.roles
    _namesakes(evidence)
    fields = [
        one
        for one in splitting.summed_over(evidence)
        if not one.words.has("variant") and named_share(one) < 0.5
    ]
    if not fields:
        return
    (place, _), (day, dates) = rows.locations(), rows.dates()
    if x is None:
        variant, labels = rows.labels(rows.role("variant"))
        size = evidence.numbers(roles["count"]) if "count" in roles else np.ones(len(variant))
        top = np.argsort(-np.bincount(variant, np.nan_to_num(size)))[:MOST_VARIANTS]
        x = np.nan_to_num(size)[:, None] * (variant[:, None] == top)
    for field in fields:
        value, labels = rows.labels(rows.columns[field])
        group, pairs = pd.factorize(place.astype(np.int64) * len(labels) + value)
        by_group = np.zeros((len(pairs), SPANS, x.shape[1]))
        np.add.at(by_group, (group, span_of(day, len(dates))), x)
        if summing_misleads(by_group, pairs // len(labels)):
            apart = (
                remedy(where={field.name: labels[-1]})
                if len(pairs) > len(labels)
                else remedy(location=field.name)
            )
            rows.cautions.append(
                f"Rows were summed over {field.name!r}, and that changes the advantage, because "
                f"its groups differ in their shares. Keep them apart, as with {apart}."
            )


def _namesakes(evidence: Evidence) -> None:
    """Two places of one name, such as counties of different states, would be merged."""
    if (own := evidence.layout.roles.get("location")) is None:
        return
    for field in evidence.splitting([f for f in evidence.free("text") if f.words.has("place")]):
        if len(evidence.labels(field)) < len(evidence.labels(own)):
            evidence.rows.cautions.append(
                f"A name in {own.name!r} comes in more than one {field.name!r}, and those rows "
                "were summed. If they are different places, give them different names."
            )
