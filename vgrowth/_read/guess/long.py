"""The numbers of a table that has a column of variants: its count, its total and its samples."""

import pandas as pd

from ..._errors import listing
from ..apply.percent import MOST
from ..cells import names
from ..cells.words import words_of
from ..questions import Question, each
from ..reading import as_list
from .draft import DESCRIBE, RUNNING, Draft
from .fields import Field, bounds, distinct, group_sums, listed, names_in, near_a_whole, upstream
from .splitting import codes
from .totals import TOTAL, choose_total, implied_by, sureness

# With fewer rows than this, the absence of repeats does not say what a row is.
_FEWEST_ROWS = 6
# Fewer counts than this may all differ by chance, as serial numbers do.
_FEWEST_SERIAL = 20
# A table of counts has at least this many rows to a date, where a sparse line list has one.
_ROWS_TO_A_DATE = 1.5
_PLAIN_WORDS = ("count", "sequenced", "variant", "share", "cases", "samples")


def _numbers(draft: Draft) -> list[Field]:
    cases = draft.named(draft.reading.cases) * (draft.asked.cases is None)
    return list(dict.fromkeys(draft.matching("count") + draft.free("number") + cases))


def _measured(draft: Draft) -> list[Field]:
    """Such as a ratio or a concentration, which may be all that a table has."""
    return [one for one in draft.set_aside_as(DESCRIBE) if not one.about_the_row and one.varies]


def line_list(draft: Draft) -> None:
    """Most rows of a line list repeat a date, a place and a variant. Those of a table never do."""
    variant = draft.role("variant")
    if variant is None or draft.reading.count is not None or draft.asked.wants_numbers:
        return
    numbers, texts = _numbers(draft) + draft.set_aside_as(RUNNING), draft.free("text")
    apart = draft.splitting(texts + draft.named(*draft.asked.ignore or ()))
    keys, named = draft.keys(*apart, *codes(draft, apart)), [f for f in texts if f.names_each_row]
    repeats = keys < len(draft) >= 2 * draft.keys()
    vouched = [one for one in numbers if one.known_as("count") or one.words.only(*_PLAIN_WORDS)]
    if not numbers:
        several = len(draft) >= _ROWS_TO_A_DATE * distinct(draft.cells()) or not variant.varies
        digits = [f for f in texts if any(map(str.isdigit, f.examples[0])) and f not in named]
        like_a_table = several and draft.keys() == len(draft) >= _FEWEST_ROWS and not named
        sums = {one: group_sums(draft.cells(*apart), one.values) for one in _measured(draft)}
        numbers = [one for one in sums if like_a_table or near_a_whole(sums[one])]
        if len(numbers) == 1 and numbers[0].has("amount"):
            return
        if not numbers and not (like_a_table and (digits or draft.aside)):
            return draft.set(count=False)
    elif named and repeats and not vouched:
        return draft.set(count=False)
    elif vouched:
        values = vouched[0].values
        serial = len(set(values)) >= MOST * len(draft) >= 2 * MOST * keys
        serial &= not vouched[0].like_share and len(draft) >= _FEWEST_SERIAL
        sequences = any(one.known_as("sequence_id") for one in named) and (values != 1).any()
        if not (serial or sequences):
            return
    elif not (repeats or named or len(draft) < _FEWEST_ROWS - 2):
        return
    answers = [*each("count", names_in(numbers)), ("each row is one sequence", {"count": False})]
    raise Question(
        f"It is not plain whether {listed(numbers) or 'any column'} holds counts or shares, or "
        "each row is one sequence.",
        *(answers[::-1] if repeats or named else answers),
    )


def count(draft: Draft) -> None:
    if draft.reading.variant is None or draft.reading.count is not None:
        return
    numbers, cells, cases = _numbers(draft), draft.cells(), draft.role("cases")
    shares = [f for f in numbers if f.says_share or (f.like_share and not f.has("count"))]
    whole = [one for one in numbers if one not in shares and not one.has("tests")]
    found = [one for one in whole if not one.is_level(cells)]
    several = distinct(cells) < len(cells)
    if not several and (len(whole) > 1 or shares):
        # There is one variant. Whatever is named as a total, or bounds the rest, is not its count.
        found = [one for one in whole if sureness(one.words) < TOTAL and one is not cases]
        found = [f for f in found if not all(bounds(f.values, g.values) for g in found)] or found
    # A well-known count may be the same for each variant by chance, but a total holds the rest.
    sums = [group_sums(cells, one.values)[cells] for one in found]
    level = [one for one in whole if one.known_as("count") and one not in found]
    found += [one for one in level if not any(bounds(one.values, each) for each in sums)]
    if shares and (draft.asked.shares or not found):
        shares.sort(key=lambda one: (not one.says_share, one.is_level(cells)))
        return draft.choose("count", shares)
    if not found and draft.asked.cumulative is None and (running := draft.set_aside_as(RUNNING)):
        found = [one for one in running if not one.is_level(cells)]
        draft.set(cumulative=True)
    # By a well-known name, by percentages that agree, by a word, or as the only one there is.
    known = [one for one in found if one.known_as("count") and one.key != "value"]
    proved = [f for f in found if several and any(implied_by({f: s}, cells, []) for s in shares)]
    worded = [one for one in found if one.has("count", "sequenced", "variant")]
    best = proved or [one for one in worded if not upstream(one.words)] or worded or found
    if len(best := best or _measured(draft)) > 1 and not known:
        raise Question("Several columns could hold the counts.", *each("count", names_in(best)))
    if (known or best)[:1] == [cases]:
        draft.set(cases=None, tested=None)
    draft.choose("count", known or best)


def holds_shares(draft: Draft, source: Field) -> bool:
    """Before its numbers are laid out, whether the column may hold shares."""
    if draft.reading.percent or draft.reading.shares is False:
        return False
    worded = source.says_share or source.has("amount") or draft.reading.out_of is not None
    return draft.reading.shares or worded or (source.like_share and not source.says_count)


def total(draft: Draft) -> None:
    source, variant = draft.role("count"), draft.role("variant")
    numbers = list(dict.fromkeys(draft.free("number") + draft.matching("total")))
    if source is None or variant is None or not (numbers or draft.role("total")):
        return
    shares = [f for f in numbers if f.says_share or (f.like_share and sureness(f.words) < TOTAL)]
    numbers = [one for one in numbers if one not in shares]
    strata = _strata(draft, draft.named(draft.reading.total) + numbers)
    cells, labels = draft.cells(*strata), [words_of(label) for label in variant.labels]
    lone = distinct(cells) == len(cells)
    level = [one for one in numbers if lone or one.is_level(cells)]
    beyond = [one for one in level if upstream(one.words)]
    # A well-known total that differs within a date is refused later, with the reason.
    candidates = [f for f in numbers if (f in level or f.known_as("total")) and f not in beyond]
    if holds_shares(draft, source) and not source.known_as("count"):
        named = [one for one in candidates if sureness(one.words)]
        choose_total(draft, named, source.values * 0 + 1e-9, labels[:1], None)
    else:
        summary = any(sureness(one) >= TOTAL or one.has("unknown") for one in labels)
        overlap = summary or draft.reading.parent
        summed = pd.Series(source.values).groupby(cells).transform("max" if overlap else "sum")
        shares = [one for one in shares if not (lone and one.has("sequenced", "cases", "tests"))]
        found = (implied_by({source: one}, cells, [f.values for f in level]) for one in shares)
        paired = [p for p in found if p and not any(p[1].proves(f.values) for f in beyond)]
        choose_total(draft, candidates, summed.to_numpy(), labels, next(iter(paired), None))
    if strata and (draft.role("total") or draft.reading.percent):
        draft.set(sample_id=names_in(strata))


def _strata(draft: Draft, numbers: list[Field]) -> list[Field]:
    """The columns that are summed over, if each of their values may have a total of its own."""
    ignored = draft.splitting(f for f in draft.named(*draft.asked.ignore or ()) if f.kind == "text")
    found = draft.summed_over() + [one for one in draft.matching("strata") if one.varies]
    shared = [one for one in numbers if sureness(one.words) and one.is_level(draft.cells())]
    if shared and found and not any(one.varies for one in shared) and not draft.reading.sample_id:
        doubt = f"Each {found[0].name!r} may have a total of its own."
        answers = ("it has", "sample_id"), ("they share one", "ignore")
        raise Question(doubt, *((said, {option: [found[0].name]}) for said, option in answers))
    return [] if shared or draft.reading.sample_id else list(dict.fromkeys(found + ignored))


def total_label(draft: Draft) -> None:
    """Rows of cases, tests and lesser totals are left out."""
    variant, source = draft.role("variant"), draft.role("count")
    if variant is None or source is None:
        return
    words = {n: words_of(n) for n in variant.labels if n not in (draft.asked.variants or ())}
    known = [n for n in words if names.TOTALS_LABEL.fullmatch(n) or n == draft.reading.total]
    plain = [n for n, w in words.items() if not (w.rest or w.has("lump", "wild") or n in known)]
    above = [n for n in plain if sureness(words[n]) >= TOTAL or upstream(words[n])]
    above += [n for n in plain if words[n].has("describes") and n not in above]
    if above:
        # "Positive" may be a variant, but not one that outnumbers all the others.
        code, labels = draft.rows.labels(draft.table[variant.name])
        size = pd.Series(group_sums(code, source.values), labels)
        rest = size.drop([*above, *known])
        above = [n for n in above if size[n] >= MOST * rest.sum() > 0 or words[n].has("describes")]
        above = [n for n in above if len(rest) > 1 or len(above) > 1 or not upstream(words[n])]
    totals = known + [name for name in above if sureness(words[name]) >= TOTAL]
    best = max(totals, key=lambda name: sureness(words[name]), default=None)
    if best and draft.reading.total is None and not draft.table.has(best):
        draft.set(total=best, percent=None, out_of=draft.asked.out_of)
    if others := [n for n in known + above if n != draft.reading.total or draft.role("total")]:
        draft.note(f"{listing(others)} is no variant.")
        draft.set(exclude={variant.name: others})


def samples(draft: Draft) -> None:
    """Shares of one place and day are told apart by a column that does so, and else by order."""
    source, reading = draft.role("count"), draft.reading
    if not source or reading.total or reading.sample_id or not holds_shares(draft, source):
        return
    others = [*draft.free(), *draft.aside, *draft.named(*draft.asked.ignore or ())]
    others = [one for one in others if one.kind != "number" or one.has("id", "samples")]
    apart = [one for one in others if draft.keys(one) > draft.keys()]
    if apart and draft.keys(*apart) == len(draft):
        # The lineages of one sample are summed into their variant.
        whole = [one for one in apart if not one.has("variant") and not one.names_variants]
        draft.set(sample_id=names_in(whole) or as_list(reading.date))


def repeated_names(draft: Draft) -> None:
    """A name that never comes with two dates or variants, and is finer than both, is a sample's."""
    for field in draft.free("text") if draft.line_list else ():
        named = field.known_as("sequence_id") or (field.has("id") and field.has("samples"))
        if named and draft.keys() < len(field.labels) == draft.keys(field) < MOST * len(draft):
            draft.caution(
                f"{field.name!r} has {len(field.labels):,} names on {len(draft):,} rows, and each "
                "row was counted. If repeats are the same sequence, remove them."
            )
