"""The numbers of a table that has a column for each variant."""

from itertools import pairwise

import numpy as np

from ..._errors import DataError
from ..apply.columns import no_variants
from ..apply.percent import MOST
from ..cells.numerals import ROUNDED, decimal_places, is_amount, is_missing
from ..cells.words import is_placeholder, is_unknown
from ..questions import Answer, Question, each
from ..reading import remedy
from .draft import DESCRIBE, RUNNING, Draft
from .fields import Field, bounds, distinct, is_fractional, listed, names_in, near_a_whole, upstream
from .roles import FEWEST_STEPS
from .totals import TOTAL, Paired, choose_total, implied_by, sureness

# A constant this many times the variants' sum is a population, or the like.
_HUGE = 5
# More numbers than this are not all whole by chance, if they are shares.
_FEW_NUMBERS = 5


def variants(draft: Draft) -> None:
    if draft.reading.variant is not None:
        return
    chosen = draft.named(*draft.asked.variants or ())
    pool = _countable(draft, chosen)
    if not chosen:
        _stages(draft, [one for one in pool if not one.like_share])
    pool = _without_upstream(draft, pool, chosen)
    shares = [one for one in pool if one.like_share and not one.known_as("total")]
    totals = _named_totals(draft, [one for one in pool if one not in shares], chosen)
    counts = [one for one in pool if one not in shares + totals]
    counts, paired = [] if draft.asked.shares and shares else counts, None
    if not draft.asked.shares:
        paired = _pair(draft, chosen or counts, shares, counts + totals)
    if paired:
        shares = [one for one in shares if one not in paired[0].values()]
        totals += [f for f in counts if f not in paired[0] and paired[1].proves(f.values)]
        counts = [one for one in counts if one not in totals]
    if len(chosen) > 1:
        # Listing variants leaves out the rest, unless a column is plainly their total.
        paired = None if paired and paired[1].proves(draft.sum(*chosen, *counts)) else paired
        totals = [one for one in totals if sureness(one.words) >= TOTAL]
    counts = chosen or _with_decimals(draft, counts, shares)
    several = len(totals + draft.named(draft.reading.total)) > 1
    if not counts and several and not draft.summed_over():
        # Of "total" and "count", the smaller is one variant.
        smallest = min(totals, key=lambda one: np.nansum(one.values))
        totals.remove(smallest)
        counts = [smallest] if sureness(smallest.words) < TOTAL else []
    if not counts and (texts := [f for f in draft.fields if f.kind == "text" and not f.describes]):
        texts = [one for one in texts if 1 < len(one.labels) < len(draft) / 2]
        raise Question(str(no_variants(draft.table)), *each("variant", names_in(texts)))
    if not counts or draft.reading.count is not None:
        raise no_variants(draft.table)
    # A total need not hold the sum of shares, or of columns that include one another.
    summed = draft.sum(*counts)
    if not any(bounds(one.values, summed, MOST) for one in totals):
        summed = np.max([draft.sum(f) * (not f.like_share) for f in counts], axis=0)
    choose_total(draft, totals, summed, (one.words for one in counts), paired)
    if not chosen:
        counts = _within_the_total(draft, counts)
        _check_odd_columns(draft, counts)
        named = [f for f in counts if draft.asked.keep_unknown or not is_unknown(f.name, "variant")]
        draft.set(variants=names_in(named or counts))


def _countable(draft: Draft, chosen: list[Field]) -> list[Field]:
    """One number is enough: a variant's column must not be ignored because of its bad cells."""
    bands = [f for f in draft.summed_over() if not any(cell[0] in "<≤" for cell in f.examples)]
    pool = [f for f in draft.free("number", "text") if any(map(is_amount, f.examples))]
    pool = [f for f in pool if not (f.describes or f in bands or all(map(is_missing, f.labels)))]
    if chosen or any(not sureness(one.words) and not upstream(one.words) for one in pool):
        return pool
    # Running totals or concentrations are all that there is.
    if (running := draft.set_aside_as(RUNNING)) and draft.asked.cumulative is None:
        draft.set(cumulative=True)
        return running
    amounts = [one for one in draft.set_aside_as(DESCRIBE) if one.has("amount")]
    return pool + (running or amounts * (len(amounts) > 1))


def _stages(draft: Draft, whole: list[Field]) -> None:
    """Columns of one variant at several stages, such as suspected, sequenced and confirmed."""
    groups: dict[object, list[Field]] = {}
    for one in sorted(whole, key=lambda one: -np.nansum(one.values)):
        if one.words.rest and not one.has("unknown", "negative", "lump"):
            groups.setdefault(one.words.rest, []).append(one)
    nested = [
        group
        for group in groups.values()
        if len({one.words.meanings for one in group}) == len(group) > 1
        if all(bounds(a.values, b.values) for a, b in pairwise(group))
    ]
    if not nested or len(draft) < FEWEST_STEPS:
        return
    rest = [one for one in whole if not any(one in group for group in nested)]
    above = [one for one in rest if upstream(one.words) or sureness(one.words)]
    rest, answers = [one for one in rest if one not in above], list[Answer]()
    for stage in [*zip(*nested, strict=False), [one for group in nested for one in group]]:
        chosen = [one for one in whole if one in rest or one in stage]
        said, options = f"the variants are {listed(chosen)}", {"variants": names_in(chosen)}
        totals = [f for f in draft.named(draft.reading.cases) + above if len(chosen) == 1]
        holding = names_in(one for one in totals if bounds(one.values, chosen[0].values))
        out_of = [(f"{said}, of {name!r}", {**options, "total": name}) for name in holding]
        answers += out_of or [(said, options)]
    raise Question(f"Of {listed(nested[0])}, each may be a part of the one before.", *answers)


def _without_upstream(draft: Draft, pool: list[Field], chosen: list[Field]) -> list[Field]:
    """A word such as "cases" may be only the unit of the variants' columns, as in "Wren cases"."""
    found = [one for one in pool if upstream(one.words) and not one.words.a_variant]
    rest = [one for one in pool if one not in found and not sureness(one.words)]
    named = [one for one in rest if one.has("named") and not upstream(one.words)]
    units = [one for one in found if one.words.rest or one.has("variant")]
    units = [one for one in units if not one.has("tests", "submitted")]
    alike = len(units) > 1 or len(rest) < 2 or any(upstream(one.words) for one in rest)
    holds = len(units) == 1 and rest and bounds(units[0].values, draft.sum(*rest))
    if alike and not (chosen or named or holds):
        found = [one for one in found if one not in units]
    found += [one for one in rest if found and one.has("negative") and not one.words.a_variant]
    draft.set_aside(found, "they count more than sequences")
    cases, tests = ([f for f in found if f.words.only(w, "count")] for w in ("cases", "tests"))
    if draft.reading.cases is None and len(cases) == 1:
        draft.choose("cases", cases)
        draft.choose("tested", tests * (len(tests) == 1))
    return [one for one in pool if one not in found]


def _named_totals(draft: Draft, whole: list[Field], chosen: list[Field]) -> list[Field]:
    """A name that says more, such as "total Wren", must bound the others and be unlike them."""
    found = [f for f in whole if sureness(f.words) and not f.words.rest and not f.has("variant")]
    rest = [one for one in whole + chosen if one not in found]
    for field in (one for one in rest if sureness(one.words) and one in whole):
        others = [one for one in rest if one is not field]
        alike = all(f.has("total", "sequenced") and f.words.rest for f in rest) and others
        found += [field] * (not alike and bounds(field.values, draft.sum(*others), MOST))
    return found


def _pair(
    draft: Draft, counts: list[Field], shares: list[Field], whole: list[Field]
) -> Paired | None:
    """Match shares to counts, by name or else by position, where they agree on a total.

    One pair always does, and proves nothing unless the names match or the total is in the table.
    """
    by_name = {(one.words.rest, one.has("lump", "wild")): one for one in counts}
    stems = {(one.words.rest, one.has("lump", "wild")): one for one in shares}
    stems = {stem: f for stem, f in stems.items() if not f.has("sequenced", "cases", "tests")}
    named = {by_name[stem]: one for stem, one in stems.items() if stem in by_name}
    # A column that is named for a variant holds no other's shares.
    at, loose = {f.position: f for f in counts}, [f for f in shares if not f.words.a_variant]
    offsets = sorted({s.position - c for s in loose[:3] for c in at}, key=lambda n: (abs(n), -n))
    placed = [{at[s.position - n]: s for s in loose if s.position - n in at} for n in offsets]
    beyond = [f for f in draft.fields if f.kind == "number" and f not in counts + shares + whole]
    for pairs in filter(None, [named, *sorted(placed, key=len, reverse=True)]):
        others = [one for one in whole + draft.named(draft.reading.total) if one not in pairs]
        totals = [one.values for one in others] + [draft.sum(*counts)]
        if found := implied_by(pairs, np.arange(len(draft)), totals):
            proved = any(map(found[1].proves, totals))
            lone = len(counts) == 1 and all(one.words.only("share") for one in pairs.values())
            vouched = pairs is named or lone or (len(draft) > 2 and (len(pairs) > 1 or proved))
            # They may be shares of the cases, or of the population.
            if vouched and (proved or not any(found[1].proves(one.values) for one in beyond)):
                return found
    return None


def _with_decimals(draft: Draft, counts: list[Field], shares: list[Field]) -> list[Field]:
    """The variants, where some columns hold shares or decimals that no count explains."""
    worded = [one for one in shares if one.has("share") and not upstream(one.words)]
    plain = [one for one in shares if not one.has("share")]
    values = np.concatenate([[0], *(one.values for one in counts)])
    sure = np.nanmax(values) > 100 or np.count_nonzero(values > 0) > _FEW_NUMBERS
    # Shares that are named for variants, or make a whole, outweigh numbers that nothing names.
    named = sum(one.words.a_variant for one in worded) > 1
    complete = len(worded) > 1 and near_a_whole(draft.sum(*worded))
    if (named or complete) and all(map(draft.unvouched, counts + plain)):
        return worded
    if np.nansum(values) and (signed := [one for one in plain if one.says_share]):
        doubt = f"{listed(signed)} hold percentages, but the other columns do not."
        raise Question(doubt, ("they are no variants", {"ignore": names_in(signed)}))
    found = sorted(counts + plain or worded, key=lambda one: one.position)
    whole = [one for one in found if not is_fractional(one.values)]
    odd = [f for f in found if f not in whole and draft.unvouched(f)]
    odd = [one for one in odd if draft.wordless or decimal_places(one.values) < ROUNDED]
    if sure and odd and whole:
        first: Answer = ("they are no variants", {"ignore": names_in(odd)})
        if len(whole) == 1 and draft.reading.total is None and not sureness(whole[0].words):
            first = f"they are shares of {listed(whole)}", {"total": whole[0].name, "shares": True}
        doubt = f"{listed(odd)} hold decimals, while {listed(whole)} are whole numbers."
        raise Question(doubt, first, ("all are variants", {"variants": names_in(found)}))
    return found


def _within_the_total(draft: Draft, counts: list[Field]) -> list[Field]:
    """Beside a total, a column is no variant if it mostly exceeds it, or if the rest make it up."""
    total, summed = draft.role("total"), draft.sum(*counts)
    if not total or len(draft) < 3 or bounds(101, summed) or bounds(total.values, summed, 0.5):
        return counts
    unnamed = [one for one in counts if not one.words.a_variant and not one.like_share]
    extra = [one for one in unnamed if bounds(one.values - 1, total.values, MOST)]
    extra = extra or [f for f in unnamed if np.allclose(summed - draft.sum(f), total.values)][:1]
    draft.set_aside(extra, "they do not fit within the total")
    return [one for one in counts if one not in extra] or counts


def _check_odd_columns(draft: Draft, counts: list[Field]) -> None:
    """One that has no name; or that never changes, and has no variant's name."""
    if twice := [one.written for one in counts if one.name != one.written]:
        raise DataError(f"Two columns of counts are named {twice[0]!r}. Rename one of them.")
    taken = [*draft.reading.columns(draft.table), *(draft.asked.ignore or ())]
    doubtful = [f for f in draft.fields[1:] if not f.written and f.kind == "number"]
    doubts = {one: "has numbers but no name" for one in doubtful if one.name not in taken}
    (odd, still), summed = _odd(draft, counts), draft.sum(*counts)
    for one in still:
        huge = bounds(one.values, _HUGE * (summed - one.values))
        unpaired = one.name not in (draft.reading.percent or [one.name])
        if huge or len(odd) == 1 or unpaired or draft.wordless or is_placeholder(one.name):
            doubts[one] = "does not change from one date to the next"
    for one, doubt in doubts.items():
        every = ("it is a variant", {"variants": names_in(dict.fromkeys([*counts, one]))})
        raise Question(f"{one.name!r} {doubt}.", ("it is none", {"ignore": [one.name]}), every)


def _odd(draft: Draft, counts: list[Field]) -> tuple[list[Field], list[Field]]:
    """Those with no variant's name, and those of them that never change."""
    enough = len(counts + draft.named(draft.reading.total)) >= (2 if draft.wordless else 3)
    enough &= distinct(draft.groups()) >= FEWEST_STEPS
    odd = [one for one in counts if enough and draft.unvouched(one)]
    places = draft.groups(draft.role("location"), dated=False)
    return odd, [one for one in odd if np.nansum(one.values) and one.is_level(places)]


def unvouched(draft: Draft) -> None:
    if draft.reading.variant or draft.asked.variants:
        return
    odd, still = _odd(draft, counts := draft.named(*draft.reading.variants or ()))
    named = [one for one in counts if one.words.a_variant or (draft.covariates and one not in odd)]
    if odd := odd if len(named) >= max(2, len(odd)) else still:
        draft.caution(
            f"{listed(odd)} were read as variants, though neither name nor numbers vouch for them. "
            f"If they are none, give {remedy(ignore=names_in(odd))}."
        )
