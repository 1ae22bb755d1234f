"""What the Variant Nowcast Hub accepts as a location, a clade and a name."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .._data.calendar import as_dates
from .._data.cells import OTHER
from .._errors import DataError, listing, warn

_STATES = """AL Alabama, AK Alaska, AZ Arizona, AR Arkansas, CA California, CO Colorado,
CT Connecticut, DE Delaware, FL Florida, GA Georgia, HI Hawaii, ID Idaho, IL Illinois, IN Indiana,
IA Iowa, KS Kansas, KY Kentucky, LA Louisiana, ME Maine, MD Maryland, MA Massachusetts, MI Michigan,
MN Minnesota, MS Mississippi, MO Missouri, MT Montana, NE Nebraska, NV Nevada, NH New Hampshire,
NJ New Jersey, NM New Mexico, NY New York, NC North Carolina, ND North Dakota, OH Ohio, OK Oklahoma,
OR Oregon, PA Pennsylvania, RI Rhode Island, SC South Carolina, SD South Dakota, TN Tennessee,
TX Texas, UT Utah, VT Vermont, VA Virginia, WA Washington, WV West Virginia, WI Wisconsin,
WY Wyoming, PR Puerto Rico, DC District of Columbia, DC Washington DC"""
# Nextstrain's files for the USA have these as well, and the hub does not forecast them.
_NOT_FORECAST = """USA, US, United States, Guam, GU, Virgin Islands, US Virgin Islands, VI,
American Samoa, AS, Northern Mariana Islands, MP"""
DEFAULT_NAME = "vgrowth-nowcast"
_MOST_LETTERS = 16
_CLADE = re.compile(r"\d\d[A-Z]\b")
_NO_CLADE = re.compile(r"[A-Z]{1,3}(\.\d+)+\*?|X[A-Z]{1,2}|(?i:alpha|beta|gamma|delta|omicron)")


def _key(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.casefold())


_CODES = {
    _key(name): entry.split()[0] for entry in _STATES.split(",") for name in entry.split(maxsplit=1)
} | dict.fromkeys(map(_key, _NOT_FORECAST.split(",")), "")


def location_codes(names: Iterable[str]) -> dict[str, str]:
    """The code of each location that the hub forecasts."""
    codes = {name: _CODES.get(_key(name.rpartition("/")[2])) for name in names}
    bad = [name for name, code in codes.items() if code is None]
    if bad or not any(codes.values()):
        raise DataError(
            f"The hub has no location {listing(bad or codes, 4)}. It takes the 50 states, DC and "
            "Puerto Rico, by name or code. Rename them with rename_locations (--rename-locations), "
            "or keep the others with select (--locations)."
        )
    if others := [name for name, code in codes.items() if not code]:
        warn(f"The submission leaves out {listing(others)}, which the hub does not forecast.")
    return {name: code for name, code in codes.items() if code}


def is_file(clades: Any) -> bool:
    return isinstance(clades, os.PathLike) or (isinstance(clades, str) and clades.endswith(".json"))


def read_clades(clades: Any) -> list[str]:
    """From a list, or from the round's JSON or its path."""
    if is_file(clades):
        try:
            clades = json.loads(Path(clades).expanduser().read_text("utf-8-sig"))
        except (OSError, ValueError) as error:
            raise DataError(f"Cannot read the round's clades: {error}. Check the file.") from None
    listed = clades.get("clades") if isinstance(clades, dict) else clades
    names = (
        [listed]
        if isinstance(listed, str)
        else list(listed)
        if isinstance(listed, Iterable)
        else []
    )
    if not names or not all(isinstance(name, str) and name for name in names):
        raise DataError(
            'clades must be a list of names, or the round\'s JSON file: {"clades": ["25B", ...]}.'
        )
    return list(dict.fromkeys(names))


def clade_names(variants: Iterable[str], listed: list[str] | None) -> dict[str, str]:
    """The clade of each variant. Nextstrain's "24A (JN.1)" is 24A, and the unlisted are "other"."""
    known = {name.casefold(): name for name in listed or ()}
    short = {name: match[0] if (match := _CLADE.match(name)) else name for name in variants}
    if listed is None:
        if bad := [name for name in short.values() if _NO_CLADE.fullmatch(name)]:
            raise DataError(
                f"The hub has no clade {listing(bad, 4)}. It takes Nextstrain's, such as '25B'. "
                "Read their column with variant= (--variant), or rename them."
            )
        odd = [n for n in short.values() if not _CLADE.match(n) and n not in (OTHER, "recombinant")]
        if odd:
            warn(
                f"{listing(odd, 4)} look unlike the hub's clades. Give its JSON as clades= "
                "(--clades)."
            )
        return short
    found = {
        name: known.get(name.casefold(), known.get(one.casefold())) for name, one in short.items()
    }
    unlisted = [name for name, clade in found.items() if clade is None]
    if unlisted and (OTHER not in known or set(found.values()) <= {None, OTHER, "recombinant"}):
        raise DataError(
            f"The round has no clade {listing(unlisted, 4)}; it has {listing(listed)}. Check the "
            "round's file and the column of variants, or rename them before fitting."
        )
    return {name: clade or known[OTHER] for name, clade in found.items()}


def check_name(name: str) -> None:
    part = rf"\w{{1,{_MOST_LETTERS}}}"
    if not re.fullmatch(f"{part}-{part}", name, re.ASCII):
        raise DataError(
            f"name must be team-model, each of at most {_MOST_LETTERS} letters, digits and "
            f"underscores, not {name!r}."
        )


def file_in(path: Any, day: pd.Timestamp, name: str) -> Path:
    """In a folder, the file has the name that the hub requires."""
    target = Path(path).expanduser()
    if target.is_dir():
        return target / f"{day:%Y-%m-%d}-{name}.parquet"
    if target.suffix != ".parquet":
        raise DataError(f"{str(path)!r} is no folder. Make it, or name a .parquet file.")
    return target


def is_named(clades: Any) -> bool:
    """Whether it is a file that is named for its round."""
    return is_file(clades) and bool(re.fullmatch(r"\d{4}-\d\d-\d\d", Path(clades).stem))


def round_of(nowcast_date: Any, clades: Any) -> pd.Timestamp:
    """The Wednesday, which the name of the round's file gives too."""
    named = Path(clades).stem if is_named(clades) else None
    if nowcast_date is None and not named:
        raise DataError(
            "Give the round's Wednesday with --nowcast-date. For the hub's own counts, give it "
            "with --as-of, which also keeps the counts of that round."
        )
    day = as_dates(named if nowcast_date is None else nowcast_date, "nowcast_date")[0]
    if day.day_name() != "Wednesday":
        raise DataError(
            f"The hub's rounds are on Wednesdays, but {day:%Y-%m-%d} is a {day.day_name()}."
        )
    if named and named != f"{day:%Y-%m-%d}":
        raise DataError(
            f"The clades are those of {named}, but the round is {day:%Y-%m-%d}. The list "
            "changes often, so give the round's own file."
        )
    return day
