"""What the numbers are: counts, running totals, fractions or percentages.

The usual sample decides, and never a single one.
"""

import numpy as np
from jaxtyping import Bool, Float

from ..._errors import DataError
from ..apply.percent import MOST
from ..apply.totals import DECONVOLUTION_ERROR, FEW, scaled
from ..apply.untracked import only_untracked
from ..cells import names
from ..cells.numerals import ROUNDED, decimal_places, is_missing
from ..questions import Question, whether
from ..reading import remedy
from .draft import Draft
from .fields import Field, group_sums, is_fractional, listed
from .long import holds_shares
from .roles import FEWEST_STEPS

# Rounded percentages of every variant come this near to 100, with decimals and without.
_ROUNDING, _WHOLE_ROUNDING = 0.5, 2
# Percentages that leave out rare variants come to at least this, and counts seldom stay so near.
_MOST_OF_100 = 85
# Where a count as small as this is written, small counts are not withheld.
_SMALL = 2
# Corrections take back at most this much of a running total.
_CORRECTED = 0.02
# Agencies withhold the counts below one of these, for privacy.
_WITHHELD_BELOW = (5, 10)
# If this many counts are just above that, some would be below it too.
_CROWDED = 10
_WHICH = whether("shares", "they are shares", "they count sequences")


def _columns(draft: Draft) -> list[Field]:
    return draft.named(draft.reading.count) or draft.named(*draft.reading.variants or ())


def _usually(holds: Bool[np.ndarray, "sample"]) -> bool:
    return bool(holds.mean() >= 1 - FEW)


def blanks(draft: Draft) -> None:
    """A pivot table writes small counts but no zero. In a long table, a zero just has no row."""
    columns, reshaped = _columns(draft), draft.table.source_rows is not None
    pivot = draft.reading.variant is None or (draft.reading.count == "value" and reshaped)
    empty = sum(draft.table[f.name].where(is_missing)[draft.rows.keep].sum() for f in columns)
    if pivot and empty > 1 and "" not in (draft.asked.fill or ()):
        values = np.column_stack([one.values for one in columns])
        reported = draft.reading.variant or np.isfinite(values).any(axis=1).all()
        if reported and 0 < np.nanmin(values) <= _SMALL and not only_untracked(draft.sheet()):
            draft.note("Empty cells were read as zeros, since no zero is written.")
            draft.set(fill={"": 0})


def transformed(draft: Draft) -> None:
    columns = _columns(draft)
    if logs := [one for one in columns if one.has("logarithm")]:
        raise DataError(f"{listed(logs)} hold logarithms. Give the amounts themselves.")
    if rolling := [one for one in columns if names.ROLLING.search(one.key)]:
        draft.caution(
            f"If {listed(rolling)} sum over windows that overlap, sequences count more than once, "
            "and the intervals are too narrow."
        )
    x = draft.sheet().x
    least = x[x > 0].min(initial=np.inf)
    crowded = not x.all() and np.count_nonzero((x > 0) & (x < 2 * least)) >= _CROWDED
    if least in _WITHHELD_BELOW and crowded and not draft.reading.fill:
        draft.caution(
            f"No count is between 0 and {least:g}. If small counts were left out, rare variants "
            "seem to grow faster than they do."
        )


def shares(draft: Draft) -> None:
    reading, columns = draft.reading, _columns(draft)
    if reading.percent or reading.shares is False:
        return
    if reading.count and holds_shares(draft, columns[0]):
        draft.set(shares=True)  # Rows that repeat a date are then samples of their own.
    out_of = reading.out_of or _out_of(draft, columns, bool(reading.shares))
    if out_of or draft.reading.shares:
        draft.set(shares=bool(out_of) or None, out_of=out_of)
    if out_of and not reading.shares and not any(one.says_share for one in columns):
        draft.note(f"If {listed(columns)} hold counts, give {remedy(shares=False)}.")


def _out_of(draft: Draft, columns: list[Field], asked: bool) -> float | str | None:
    """What the numbers are shares of, or None if they are counts."""
    sheet = draft.sheet()
    filled = (sheet.sums > 0) | (not sheet.x.any())
    x, total = sheet.x[filled], None if sheet.total is None else sheet.total[filled]
    sums, whole, named = x.sum(axis=1), not (x % 1).any(), all(f.says_share for f in columns)
    counted = not (named or asked) and (draft.asked.count or all(f.says_count for f in columns))
    # A total of 100, or of 1, beside decimals is only their sum.
    level = total is not None and any(_usually(np.isclose(total, n, 0.02)) for n in (1, 100))
    if all(one.has("amount") for one in columns) or (level and not counted and is_fractional(x)):
        return "total"
    if total is not None and not asked and np.allclose(sums, total) and np.ptp(total):
        return None  # Numbers that make up their totals are counts, whatever their name.
    fractions = (all if counted else _usually)(sums <= 1 + DECONVOLUTION_ERROR)
    if asked or named or (fractions and not whole):
        return _scale(draft, x, total, columns)
    if not _usually(x.max(axis=1) <= 100):
        return None
    out_of = None
    near = _usually(np.abs(sums - 100) <= (_WHOLE_ROUNDING if whole else _ROUNDING))
    about = len(sums) >= FEWEST_STEPS and _MOST_OF_100 <= sums.min() <= sums.max() <= 102
    if counted or (whole and x.shape[1] < 2):
        doubt = near and not whole and total is None
    elif not whole:
        return 100 if near else _decimals(draft, x, total, columns, sheet.label is None)
    elif total is not None:
        # Whole numbers are percentages if they come to 100 on every date, whatever its total.
        apart = np.ptp(total) > _WHOLE_ROUNDING and (abs(total - sums) > 100 - _MOST_OF_100).any()
        if apart and about and not near:
            raise Question(f"{listed(columns)} come to nearly 100 on every date.", *_WHICH)
        out_of, doubt = 100 if apart and near else None, False
    elif (doubt := about) and near and np.ptp(sums) and len(sums) > FEWEST_STEPS:
        # Exactly 100 each time may be a quota of sequences, which rounded percentages seldom are.
        raise Question(f"{listed(columns)} come to nearly 100 on every date.", *_WHICH)
    if doubt:
        draft.caution(
            f"{listed(columns)} come to about 100 on every date, and were read as sequences. If "
            "they are percentages, the intervals are wrong. Say which with shares=True or False "
            "(--shares or --no-shares)."
        )
    return out_of


def _scale(
    draft: Draft, x: Float[np.ndarray, "sample label"], total: object, columns: list[Field]
) -> float:
    """Of numbers that are known to be shares. A spreadsheet stores the 40% that it shows as 0.4."""
    subject, above = listed(columns), x.max(axis=1) > 1 + DECONVOLUTION_ERROR
    percent = all(one.says_percent for one in columns)
    if any(one.percent_signs for one in columns):
        return 100
    complete = x.shape[1] > 1 and abs(np.median(x.sum(axis=1)) - 1) < DECONVOLUTION_ERROR
    if complete and _usually(~above):
        return 1
    if not _usually(x.max(axis=1) <= 100):
        amounts = ("each is a part of its sample's total", {"out_of": "total"})
        raise Question(f"{subject} hold numbers above 100, so they are no percentages.", amounts)
    stored = percent and total is not None and draft.table.separator is None and not above.any()
    if stored or (not percent and above.sum() == 1 and _usually(~above)):
        scales = ("they are fractions", {"out_of": 1}), ("they are percentages", {"out_of": 100})
        raise Question(f"{subject} may be percentages or fractions.", *scales)
    if percent and total is None and not above.any():
        draft.caution(
            f"{subject} hold nothing above 1, but were read as percentages, by their name. If "
            f"they are fractions, give {remedy(out_of=1)}."
        )
    return 100 if percent or above.any() else 1


def _decimals(
    draft: Draft, x: np.ndarray, total: np.ndarray | None, columns: list[Field], wide: bool
) -> float | None:
    """Decimals up to 100 that nothing names: percentages, or counts that were estimated."""
    sums, places, several = x.sum(axis=1), decimal_places(x), x.shape[1] > 1
    some_whole = wide and (((x > 0).sum(axis=0) >= FEWEST_STEPS) & ~(x % 1).any(axis=0)).any()
    whole_sums = len(x) > 2 and several and places >= ROUNDED and not (sums.round(6) % 1).any()
    if not is_fractional(x) or some_whole or whole_sums or x.max() > 100:
        return None
    if total is None:
        if sums.max() > 105 or (sums.max() < _MOST_OF_100 and several):
            raise Question(f"{listed(columns)} hold decimals that never exceed 100.", *_WHICH)
        return 100
    # Percentages of a total give back whole numbers, as nearly as their rounding allows.
    implied, slack = x * total[:, None] / 100, total[:, None] * 0.0051 / 10**places + 1e-4
    if (np.abs(implied - implied.round()) > slack).any() and not (sums > total).any():
        if places > ROUNDED or np.nanmedian(total) <= 100:
            return None
        draft.caution(
            f"{listed(columns)} hold decimals that were read as percentages of the total. If they "
            f"count sequences, give {remedy(shares=False)}."
        )
    return 100


def running_totals(draft: Draft) -> None:
    """In a sweep some variant falls, so two or more that only rise are a doubt."""
    flags = draft.reading.markers and draft.reading.total is None
    if draft.reading.cumulative is not None or draft.covariates or flags:
        return
    if (sheet := scaled(draft.sheet())).of_shares:
        return
    if all(one.has("cumulative") for one in _columns(draft)):
        return draft.set(cumulative=True)
    if sheet.total is not None:
        rest = np.nan_to_num(sheet.total - sheet.sums)
        sheet.x, sheet.labels = np.column_stack([sheet.x, rest]), [*sheet.labels, ""]
    largest = sheet.cube()[np.argsort(-group_sums(sheet.place, sheet.sums))[:FEWEST_STEPS]]
    series = [np.diff(one[one.any(axis=1)], axis=0) for one in largest]
    steps = np.concatenate(series)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    slips = len(falls) <= (1 - MOST) * len(rises) and falls.sum() <= _CORRECTED * rises.sum()
    if slips and ((steps > 0).sum(axis=0) > 1).sum() > 1 and len(series[0]) > FEWEST_STEPS:
        answers = whether("cumulative", "they are running totals", "they are each period's own")
        raise Question("The counts hardly ever fall from one date to the next.", *answers)
