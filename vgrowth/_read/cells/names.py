"""The names that are known whole, from `names.toml`, and those that are known by a pattern."""

import re
import tomllib
from pathlib import Path

_LISTS = tomllib.loads(Path(__file__).with_name("names.toml").read_text("utf-8"))
KNOWN: dict[str, list[str]] = {role: names.split() for role, names in _LISTS.items()}

YEAR = re.compile(r"(?<!\d)(?:19[5-9]|20[0-9])\d(?!\d)")
SEASON = re.compile(r"((?:19|20)\d\d) ?[-/–_] ?(?:19|20)?(\d\d)")
DATE_WITHIN = re.compile(r"(?<!\d)(?:19|20)\d\d-\d\d-\d\d(?!\d)")
ROLLING = re.compile(r"(last|past|previous)([2-9]|\d\d)weeks|(last|past|previous)(14|28|30)days")
PERCENT = re.compile("perc|pct|proz|proc|pourc|porc")
SHARE = re.compile(r"percent(age)?|pct|proportion|share|fraction|prevalence|freq(uency)?|prop$")
TOTALS_ROW = re.compile(r"(?i)(grand |sub-?)?totals?\b.*|sum|all")
TOTALS_LABEL = re.compile(
    r"(?i)(grand )?totals?([ _](sequence[sd]|counts?))?:?|sum|all( variants)?"
)
