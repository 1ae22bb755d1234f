"""Tell shares from counts."""

import re
from itertools import compress

import numpy as np

from ..._data.counts import other_among
from ..._errors import DataError, listing
from .. import names
from ..remedies import doubt, remedy
from ..sheet import NOT_CHOSEN, UNCHOSEN, Sheet
from .evidence import is_fractional, places_of

# Deconvolution can overshoot by this much.
_MOST_EXCESS = 0.1
_READINGS = (("they are shares", {"shares": True}), ("they count sequences", {"shares": False}))


def shares(sheet: Sheet) -> None:
    if sheet.total is not None and _is_whole_of_shares(sheet, sheet.total):
        sheet.total = None
    if (whole := _whole(sheet)) is None:
        if UNCHOSEN in sheet.labels and sheet.total is None:
            sheet.leave_out([UNCHOSEN], NOT_CHOSEN)
        return
    if sheet.total is None:
        unsure = not (sheet.said.endswith(("percent", "share")) or sheet.rows.options.shares)
        sheet.rows.notes.append(
            f"{_subject(sheet)} shares of {whole:g}, with no sample size."
            + (f" If they are counts, give {remedy(shares=False)}." if unsure else "")
        )
        sheet.of_shares, sheet.total = True, np.ones(len(sheet.x))
    else:
        sheet.rows.notes.append(
            f"{_subject(sheet)} shares of {whole:g}, which were multiplied by the total."
        )
    rounding = sheet.x.astype(bool).sum(axis=1).max() * 0.5 / 10 ** places_of(sheet.x) / whole
    sheet.update(sheet.x * np.nan_to_num(sheet.total)[:, None] / whole)
    sheet.slack = min(max(0.01, rounding), 0.03) if sheet.of_shares else 0.01
    if sheet.label is None and sheet.said in ("share", "named percent", "percent"):
        word = re.compile(rf"[\W_]*(?:{names.SHARE.pattern}|%)[\W_]*", re.IGNORECASE)
        bare = [word.sub("", name) for name in sheet.labels]
        sheet.labels = bare if all(bare) and len(set(bare)) == len(bare) else sheet.labels


def _is_whole_of_shares(sheet: Sheet, total: np.ndarray) -> bool:
    """A total of 100, or of 1, beside decimals is only their sum."""
    near = any(np.allclose(total[np.isfinite(total)], one, rtol=0.02) for one in (1, 100))
    return (
        near
        and is_fractional(sheet.x)
        and sheet.said != "count"
        and sheet.rows.options.shares is not False
    )


def rest_of_shares(sheet: Sheet, unknown: list[str]) -> None:
    """What the named variants leave is "other". Rows that are off by rounding are scaled to 1."""
    named = [name not in (*unknown, UNCHOSEN) for name in sheet.labels]
    x, labels, sums = sheet.x[:, named], list(compress(sheet.labels, named)), sheet.by_unit
    if (over := x.sum(axis=1) > 1 + _MOST_EXCESS).any():
        raise DataError(
            f"{sheet.where(over)}: the shares come to {x[over][0].sum():.0%}. Correct the row; or, "
            "if one is no variant or includes another, list the rest with variants= (--variants)."
        )
    empty = (sums == 0) & (np.mean(sums[sums > 0] > 0.9) > 0.8)
    sheet.drop_rows(empty[sheet.unit], "a sample whose shares are all zero")
    rest, other = np.where(empty, 0, np.maximum(1 - x.sum(axis=1), 0)), other_among(labels)
    if len(labels) < 2 or rest.max() > sheet.slack + 1e-9:
        taken = f", with {listing(unknown)}," if unknown else ""
        sheet.rows.notes.append(f"The rest of each sample{taken} is {other!r}.")
        if other not in labels:
            x, labels, sheet.remainder = np.pad(x, ((0, 0), (1, 0))), [other, *labels], True
        x[:, labels.index(other)] += np.where(rest > 1e-9, rest, 0)
    sheet.update(x / np.maximum(x.sum(axis=1, keepdims=True), 1e-300), labels)


def _subject(sheet: Sheet) -> str:
    roles = sheet.rows.layout.roles
    if sheet.label is None:
        return f"{listing(sheet.labels)} hold"
    return f"{(roles.get('count') or roles['share']).name!r} holds"


def _whole(sheet: Sheet) -> float | None:
    """What the numbers are shares of, 1 or 100; or None if they are counts."""
    asked, x, said = sheet.rows.options.shares, sheet.x, sheet.said
    if asked is False or (said == "count" and not asked and sheet.by_unit.max() > 102):
        return None
    if not (top := x.max(initial=0)):
        return None
    if (
        not asked
        and sheet.total is not None
        and not (x % 1).any()
        and np.array_equal(sheet.by_unit, sheet.total)
        and np.ptp(sheet.total)
    ):
        return None  # Whole numbers that make up their totals are counts, whatever their name.
    stored = sheet.rows.layout.table.separator is None
    if said == "named percent" and top <= 1 and (stored or sheet.total is None):
        # A spreadsheet stores the 40% that it shows as 0.4.
        if abs(np.median(x.sum(axis=1)[x.any(axis=1)]) - 1) < 0.1 and x.shape[1] > 1:
            return 1
        if sheet.total is None:
            sheet.rows.cautions.append(
                f"{_subject(sheet)} nothing above 1, but they were read as percentages, by their "
                "name. If they are fractions, call them 'share'."
            )
        else:
            raise DataError(
                f"{_subject(sheet)} nothing above 1, so they may be percentages or fractions. Give "
                "counts; or name it 'share' for fractions, or save it as CSV for percentages."
            )
    if said.endswith("percent"):
        return 100
    if asked or said == "share":
        return 1 if top <= 1 + _MOST_EXCESS else 100
    if top > 100:
        return None
    sampled = sheet.by_unit > 0
    x, total = x[sampled], None if sheet.total is None else sheet.total[sampled]
    sums = x.sum(axis=1)
    if not (x % 1).any():
        return _whole_percentages(sheet, sums, total)
    if sums.max() <= 1.02 or (top <= 1 and said != "count"):
        return 1
    if total is not None and np.allclose(sums, total):
        return None
    hundred = (np.abs(sums - 100) <= 0.5).all()
    if said == "count":
        if hundred and total is None:
            _caution(sheet)
        return None
    if hundred:
        return 100
    whole_column = ((x > 0).sum(axis=0) > 3) & ~(x % 1).any(axis=0)
    whole_sums = (
        len(sums) > 2 and x.shape[1] > 1 and np.allclose(sums, sums.round(), rtol=0, atol=1e-6)
    )
    if (
        not is_fractional(x)
        or (whole_column.any() and sheet.label is None)
        or (whole_sums and places_of(x) > 2)
    ):
        return None
    if total is not None:
        return 100 if _are_percentages_of(sheet, x, total) else None
    if sums.max() > 105 or (sums.max() < 85 and x.shape[1] > 1):
        raise doubt(f"{_subject(sheet)} decimals that never exceed 100.", *_READINGS)
    return 100


def _are_percentages_of(sheet: Sheet, x: np.ndarray, total: np.ndarray) -> bool:
    """Percentages of a total give back whole numbers, as nearly as their rounding allows."""
    implied, slack = x * total[:, None] / 100, total[:, None] * 0.0051 / 10 ** places_of(x)
    if not (np.abs(implied - implied.round()) > slack + 1e-4).any() or (x.sum(1) > total).any():
        return True
    if places_of(x) > 3 or np.nanmedian(total) <= 100:
        return False
    sheet.rows.cautions.append(
        f"{_subject(sheet)} decimals that were read as percentages of the total. If they count "
        f"sequences, give {remedy(shares=False)}."
    )
    return True


def _whole_percentages(sheet: Sheet, sums: np.ndarray, total: np.ndarray | None) -> float | None:
    """Whole numbers are percentages if they come to 100 on every date, whatever its total."""
    if sheet.said == "count" or sheet.x.shape[1] < 2 or len(sums) < 2 or sums.max() > 102:
        return None
    if total is not None:
        if np.nanmax(total) - np.nanmin(total) <= 2 or (np.abs(total - sums) <= 15).all():
            return None
        if sums.min() >= 99:
            return 100
    elif np.ptp(sums) == 0 or len(sums) < 5 or sums.min() < 98:
        if len(sums) > 3 and sums.min() >= 90:
            _caution(sheet)
        return None
    if len(sums) > 3 and sums.min() >= 85:
        raise doubt(f"{_subject(sheet)} numbers that come to nearly 100 on every date.", *_READINGS)
    return None


def _caution(sheet: Sheet) -> None:
    sheet.rows.cautions.append(
        f"{_subject(sheet)} numbers that come to about 100 on every date, and were read as "
        "sequences. If they are percentages, the intervals are wrong. Say which with shares=True "
        "or False (--shares or --no-shares)."
    )
