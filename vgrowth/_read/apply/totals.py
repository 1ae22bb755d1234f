"""From a Sheet's numbers to counts, or shares, of variants that do not overlap."""

import re
from collections.abc import Mapping
from itertools import compress

import numpy as np
from jaxtyping import Bool, Float

from ..._data.cells import OTHER, other_among
from ..._errors import DataError, listing
from ..cells import names
from ..cells.numerals import ROUNDED, decimal_places
from ..questions import MARKERS, Answer, Question
from ..reading import remedy
from .checks import check_unlabelled
from .percent import implied_total
from .sheet import UNCHOSEN, Sheet
from .untracked import untracked

# Deconvolution leaves a sample's shares this far from 1, on either side.
DECONVOLUTION_ERROR = 0.1
# If no more than this much of the samples break a rule, they are slips and the rule stands.
FEW = 0.2
# The least and the most of a total that is put down to the rounding of shares.
_ROUNDING = (0.01, 0.03)
_SHARE_WORD = re.compile(rf"[\W_]*(?:{names.SHARE.pattern}|%)[\W_]*", re.IGNORECASE)
_LIST_THE_REST = "if one includes another, list the rest with variants= (--variants)"


def settle(sheet: Sheet) -> None:
    rows = scaled(sheet).rows
    _drop_blanks(sheet)
    if rows.reading.nested:
        _take_out_children(sheet)
    bare = [_SHARE_WORD.sub("", name) for name in sheet.labels]
    if rows.reading.shares and sheet.label is None and all(bare) and len(set(bare)) == len(bare):
        sheet.labels = bare
    unknowns = rows.unknowns(sheet.labels, "variant")
    if sheet.of_shares:
        return _rest_of_shares(sheet, unknowns)
    if sheet.total is not None:
        _rest_of_totals(sheet, sheet.total, unknowns)
    if unknowns:
        lost = sheet.x[:, sheet.among(unknowns)].sum(axis=1)
        rows.notes.append(
            f"Left out {lost.sum():,.0f} sequences whose variant is not known "
            f"({listing(unknowns)}); {remedy(keep_unknown=True)} keeps them."
        )
        if sheet.label is None:
            check_unlabelled(rows, lost, sheet.sums)
        else:
            rows.drop_unknown(sheet.label, unknowns, "variant")
    sheet.leave_out([*unknowns, UNCHOSEN])


def scaled(sheet: Sheet) -> Sheet:
    """Shares become fractions, or counts if they have totals. Percentages give their totals."""
    rows, out_of = sheet.rows, sheet.rows.reading.out_of
    if rows.reading.markers:
        return sheet
    if rows.reading.percent:
        _imply_totals(sheet, rows.reading.percent)
    if sheet.total is not None and not rows.reading.shares:
        # Counts that were filled in, or rounded to a few places, may be a little too large.
        places, filled = decimal_places(sheet.x), filter(None, (rows.reading.fill or {}).values())
        most = max([0.5 / 10**places * (0 < places <= ROUNDED), *filled]) * len(sheet.labels)
        sheet.total = np.clip(sheet.sums, sheet.total, sheet.total + most)
    if not rows.reading.shares or out_of is None:
        return sheet
    if out_of == "total":
        sheet.drop(~((sheet.sums if sheet.total is None else sheet.total) > 0), "it has no total")
        whole, sheet.total = sheet.sums if sheet.total is None else sheet.total, None
    else:
        whole = np.full(len(sheet.x), out_of)
    sheet.of_shares, sheet.slack = sheet.total is None, _ROUNDING[0]
    use = "with no sample size" if sheet.of_shares else "and were multiplied by the total"
    rows.notes.append(f"The numbers are shares of {'a ' * (out_of == 'total')}{out_of}, {use}.")
    if sheet.total is None:
        rounding = (sheet.x > 0).sum(axis=1).max() * 0.5 / 10 ** decimal_places(sheet.x)
        sheet.slack = float(np.clip(rounding / np.median(whole), *_ROUNDING))
        sheet.total = np.ones(len(sheet.x))
    sheet.x = sheet.x * np.nan_to_num(sheet.total)[:, None] / whole[:, None]
    return sheet


def _imply_totals(sheet: Sheet, pairs: Mapping[str, str]) -> None:
    rows, sample, shown = sheet.rows, sheet.sample[sheet.rows.keep], listing(pairs.values(), 3)
    counts, shares = ([*map(rows.rough_numbers, side)] for side in (pairs, pairs.values()))
    implied = implied_total(counts, shares, sample, 1 if rows.reading.out_of == 1 else 100)
    if implied is None:
        raise DataError(f"The shares in {shown} agree on no total. Check percent= and out_of=.")
    if implied.proves(summed := sheet.sums[sample]):
        return
    sheet.total = np.zeros(len(sheet.x))
    total = np.maximum(implied.estimate.round(), implied.summed)
    sheet.total[sample] = np.where(implied.holds(summed) & np.isfinite(total), summed, total)
    rows.notes.append(f"Worked out each total from {shown}, as nearly as their rounding allows.")
    if (unknown := np.isnan(sheet.total)).any():
        rows.cautions.append(
            f"{sheet.where(unknown)} has no share above zero, so its total is unknown. Such dates "
            "are left out, which makes a rare variant seem commoner. Add a column 'total'."
        )
        sheet.drop(unknown, "no percentage gives its total")


def _drop_blanks(sheet: Sheet) -> None:
    """An empty cell is unknown, unless the other numbers make up the whole or it is untracked.

    Only the untracked ones stay marked as blank.
    """
    empty, total = sheet.blank, sheet.total
    sheet.blank = untracked(sheet) if _may_be_untracked(sheet) else np.zeros_like(empty)
    if sheet.rows.reading.nested:
        sheet.blank[:, list(children_of(sheet))] = False
    if sheet.blank.any():
        # A sample that is left with nothing to compare says nothing.
        sheet.blank[(~empty).sum(axis=1) + (total is not None) < 2] = False
    blank = (empty & ~sheet.blank).any(axis=1)
    if total is not None:
        slack = DECONVOLUTION_ERROR if sheet.of_shares else sheet.slack
        sheet.full = (sheet.sums >= (1 - slack) * total) & (total > 0)
        blank &= ~sheet.full
        blank |= np.isnan(total) & (sheet.label is None or bool(sheet.rows.reading.shares))
    if blank.any():
        (sheet.rows.cautions if blank.mean() > FEW else sheet.rows.notes).append(
            f"{sheet.where(blank)} has the first empty count, and such dates are left out. If an "
            f"empty cell means none, give {remedy(fill={'': 0})}."
        )
        sheet.drop(blank, "a count on that location and date is empty, so its shares are unknown")


def _may_be_untracked(sheet: Sheet) -> bool:
    """Not in running totals or a regression, which need every label; nor if "<5" is a blank too."""
    reading = sheet.rows.reading
    withheld = any(cell and value is None for cell, value in (reading.fill or {}).items())
    return bool(sheet.blank.any()) and not (
        withheld or reading.cumulative or reading.for_regression
    )


def children_of(sheet: Sheet) -> dict[int, list[int]]:
    """Each label's nearest descendants among the labels that are there."""
    position, children = {name: i for i, name in enumerate(sheet.labels)}, dict[int, list[int]]()
    for name, i in position.items():
        line = [name]
        while (up := sheet.parents.get(line[-1])) and up not in position and up not in line:
            line.append(up)
        if up in position and up != name:
            children.setdefault(position[up], []).append(i)
    return children


def without_children(sheet: Sheet) -> tuple[np.ndarray, Bool[np.ndarray, "sample label"]]:
    """Each label's own count if it includes its children's, and where it is too small for that."""
    own = sheet.x.copy()
    for parent, below in children_of(sheet).items():
        own[:, parent] -= sheet.x[:, below].sum(axis=1)
    return own, own < -np.maximum(sheet.slack * sheet.sums[:, None], 1e-9)


def _take_out_children(sheet: Sheet) -> None:
    if not sheet.parents:
        raise DataError("nested needs a column of each lineage's parent: give parent= (--parent).")
    own, short = without_children(sheet)
    if (faulty := np.count_nonzero(short, axis=1) > 0).any():
        name = sheet.labels[short[faulty.argmax()].argmax()]
        doubt = f"{sheet.where(faulty)}: {name!r} has fewer sequences than its children."
        raise Question(doubt, *_slips(sheet, faulty), ("none includes them", {"nested": False}))
    sheet.x = np.maximum(own, 0)
    sheet.rows.notes.append(
        f"The counts of {listing(sheet.labels[i] for i in children_of(sheet))} included their "
        f"children's, which were taken out; {remedy(nested=False)} leaves them."
    )


def _slips(sheet: Sheet, faulty: Bool[np.ndarray, "sample"]) -> list[Answer]:
    """The answer that leaves out the dates of a few faulty samples."""
    date, few = sheet.rows.date, len(set(sheet.day[faulty])) <= FEW * len(sheet.dates)
    cells = sorted(set(date.texts[date.codes[sheet.rows_of(faulty)]]))
    answer = (f"{listing(cells)} can be left out", {"exclude": {date.name: cells}})
    return [answer] * (few and date.name in sheet.rows.table.header)


def no_total(sheet: Sheet) -> list[Answer]:
    """The answer that the variants are all there is."""
    name, rows = sheet.rows.reading.total, sheet.rows
    possible = rows.table.has(name) and not rows.reading.shares and len(sheet.labels) > 1
    return [(f"{name!r} is no total", {"total": None, "ignore": [name]})] * possible


def as_markers(sheet: Sheet, total: Float[np.ndarray, "sample"] | None) -> list[Answer]:
    """The answer that the counts overlap, if each of them is within the total."""
    if total is None or sheet.rows.reading.total is None or sheet.of_shares:
        return []
    return [] if (sheet.x > total[:, None]).any() else [MARKERS]


def _rest_of_shares(sheet: Sheet, unknowns: list[str]) -> None:
    """What the named variants leave is "other". Sums that are off by rounding are scaled to 1."""
    if np.mean(sheet.sums[sheet.sums > 0] > 1 - DECONVOLUTION_ERROR) > 1 - FEW:
        sheet.drop(sheet.sums == 0, "a sample whose shares are all zero")
    sheet.leave_out([*unknowns, UNCHOSEN])
    if (over := sheet.sums > 1 + DECONVOLUTION_ERROR).any():
        said = f"{sheet.where(over)}: the shares come to {sheet.sums[over][0]:.0%}"
        if over.mean() > FEW:
            raise DataError(f"{said}. Correct the row; or, {_LIST_THE_REST}.")
        sheet.rows.cautions.append(f"{said}. Left out {over.sum():,} of {len(over):,} samples.")
        sheet.drop(over, "a sample whose shares come to far more than the whole")
    rest = np.where(sheet.sums < 1 - 1e-9, 1 - sheet.sums, 0)
    if len(sheet.labels) < 2 or rest.max() > sheet.slack + 1e-9:
        _add_other(sheet, rest, 0, "sample" + f", with {listing(unknowns)}," * bool(unknowns))
    sheet.x = sheet.x / sheet.sums[:, None]


def _rest_of_totals(sheet: Sheet, total: Float[np.ndarray, "sample"], unknowns: list[str]) -> None:
    # Where rows of the table stand for "other", it is sorted among the labels.
    has_rows = sheet.rows.reading.total not in (None, *sheet.rows.table.header)
    has_rows, unchosen = has_rows or UNCHOSEN in sheet.labels, sheet.x[:, sheet.among([UNCHOSEN])]
    sheet.leave_out([UNCHOSEN])
    allowed, rest = -sheet.slack * np.maximum(total, 1), total - sheet.sums
    if (rest < allowed).any():
        # The total may be of the sequences whose variant is known.
        rest += sheet.x[:, sheet.among(unknowns)].sum(axis=1)
    if (over := rest < allowed).any():
        x, first = sheet.x[over.argmax()], np.arange(len(over)) == over.argmax()
        raise Question(
            f"{sheet.where(first)}: the counts of {listing(compress(sheet.labels, x > 0))} "
            f"come to {x.sum():.10g}, more than the total of {total[first][0]:.10g}. Correct the "
            f"row; or, {_LIST_THE_REST}.",
            *_slips(sheet, over),
            *no_total(sheet),
            *as_markers(sheet, total),
        )
    rest = np.where(np.isnan(total), unchosen.sum(axis=1), np.maximum(rest, 0))
    if len(sheet.labels) - len(unknowns) < 2 or (rest > sheet.slack * np.nan_to_num(total)).any():
        excluded = sheet.rows.reading.variant in (sheet.rows.reading.exclude or ())
        whole = "total" + ", which holds any variant that was excluded," * excluded
        _add_other(sheet, rest, int(np.searchsorted(sheet.labels, OTHER)) * has_rows, whole)


def _add_other(sheet: Sheet, rest: Float[np.ndarray, "sample"], at: int, whole: str) -> None:
    if (other := other_among(sheet.labels)) not in sheet.labels:
        sheet.x, sheet.remainder = np.insert(sheet.x, at, 0, axis=1), True
        sheet.blank, sheet.written = np.insert(sheet.blank, at, False, axis=1), None
        sheet.labels = [*sheet.labels[:at], other, *sheet.labels[at:]]
    sheet.x[:, sheet.labels.index(other)] += rest
    sheet.blank[:, sheet.labels.index(other)] = False
    sheet.rows.notes.append(f"The rest of each {whole} is counted as {other!r}.")
