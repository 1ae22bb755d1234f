"""What a column's name or a label says about itself."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

LEXICON = tomllib.loads(Path(__file__).with_name("lexicon.toml").read_text("utf-8"))

_NAMED = re.compile(
    r"(?<![A-Za-z0-9])(?:"
    r"(?![Xx]\.|[Nn][Oo]\.)(?:[A-Z]{1,3}|[a-z]{1,2}|x[a-z]{2})(?:\.\d+)+"  # B.1.1.7
    r"|[A-Za-z]{1,3}(?:_\d+){2,}|[Bb]\d{3,}|(?i:ba|bq|xbb|jn|kp)_?\d+|X[A-Z]{2}"  # B_1_1_7, BA2
    r"|(?:19|2\d)[A-M]|(?i:h\d\d?n\d\d?|denv-?\d)|[A-Z]?\d{3}[A-Z]|[A-Z]\d{3}"  # 21K, H3N2, N501Y
    r")(?![A-Za-z0-9])"
)
_FOOTNOTE = re.compile(r"(?i)\[notes? ?[\d, ]+\]")
_PLACEHOLDER = re.compile(r"(?:col(?:umn)?|field|var|spalte|unnamed|[cfx])[\W_]*\d+", re.IGNORECASE)
_TOKEN = re.compile(r"[^\W\d_]+|[%#]|(?<!\d)\d\d?$")
_UNKNOWN_SIGNS = {"?", "??", "-", "n/a", "#n/a", "nan", "null", "<na>", "(blank)"}
_STROKES = str.maketrans("øłđı", "oldi")
_NOT_TYPED = re.compile(LEXICON["not_typed"].replace("\n", ""))
_IDEOGRAPH = "\u1100"


class Words(NamedTuple):
    """The meanings of the words that are known, and the `rest` of the name.

    "named" means that the name holds that of a variant, which is then part of the rest.
    """

    meanings: frozenset[str]
    rest: str

    def has(self, *meanings: str) -> bool:
        return not self.meanings.isdisjoint(meanings)

    def only(self, *meanings: str) -> bool:
        """Whether the name has some of these meanings, and says nothing else."""
        return not self.rest and self.has(*meanings) and self.meanings <= set(meanings)

    @property
    def a_variant(self) -> bool:
        """Whether it names one variant, or a lump of them."""
        bare = not self.meanings and self.rest in ("old", "new")
        return bare or self.has("named", "lump", "wild")


def plain(name: str) -> str:
    """Without case, accents or full-width forms."""
    if name.isascii():
        return name.lower()
    letters = unicodedata.normalize("NFKD", name.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters)).translate(_STROKES)


def folded(label: str) -> str:
    """What is left of a label without its case, its width and a final full stop or dagger."""
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".†‡§¶") or label


@cache
def _entries() -> dict[str, set[str]]:
    entries: dict[str, set[str]] = {}
    for meaning, words in LEXICON["meanings"].items():
        for word in plain(words).split():
            entries.setdefault(f"*{word}*" if word >= _IDEOGRAPH else word, set()).add(meaning)
    return entries


def _patterns(word: str) -> Iterator[str]:
    yield word
    shortest = 1 if max(word) >= _IDEOGRAPH else 3
    for begin in range(len(word)):
        yield "*" + word[begin:]
        for end in range(begin + shortest, min(begin + 12, len(word)) + 1):
            yield f"*{word[begin:end]}*"
    for end in range(shortest, len(word) + 1):
        yield word[:end] + "*"


@lru_cache(1 << 12)
def _meanings(word: str) -> frozenset[str]:
    entries = _entries()
    return frozenset(one for pattern in _patterns(word[:40]) for one in entries.get(pattern, ()))


@lru_cache(1 << 12)
def words_of(name: str) -> Words:
    name = _FOOTNOTE.sub("", unicodedata.normalize("NFKC", name))
    rest = [one.casefold() for one in _NAMED.findall(name)]
    meanings = {"named"} if rest else set()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", _NAMED.sub(" ", name))
    tokens = _TOKEN.findall(plain(spaced))
    while tokens:
        joined = {n: "".join(tokens[:n]) for n in (3, 2)}
        size = next((n for n, one in joined.items() if len(one) > 2 and one in _entries()), 1)
        word, tokens = "".join(tokens[:size]), tokens[size:]
        found = _meanings(word)
        if len(word) == 1 and not tokens and "filler" in found:
            found = frozenset()  # The D of "count_D" is a name.
        meanings |= found
        if not found or "named" in found:
            rest.append(word)
    return Words(frozenset(meanings - {"filler"}), " ".join(rest))


def is_placeholder(name: str) -> bool:
    """Whether a program made the name up, as with "col3"."""
    return bool(_PLACEHOLDER.fullmatch(name))


def is_unknown(label: str, kind: str) -> bool:
    """Whether a "variant" or a "place" only says that it is not known. "NA" is Namibia."""
    label = _FOOTNOTE.sub("", label).strip()
    if label.casefold() in _UNKNOWN_SIGNS or (kind, label) == ("variant", "NA"):
        return True
    if len(label) < 3 or not label[0].isalpha() or any(map(str.isdigit, label)):
        return False
    words = words_of(label)
    about = ("count", "samples", "sampled", "sequenced")
    worded = words.has("unknown") and words.only("unknown", kind, *about)
    return worded or bool(_NOT_TYPED.fullmatch(plain(label)))


def is_partly_typed(label: str) -> bool:
    """As "A (unknown)" is."""
    return words_of(label).has("unknown") or bool(_NOT_TYPED.search(plain(label)))


def is_lump(label: str) -> bool:
    return words_of(label).has("lump")


def says_whole(label: str) -> bool:
    """As "All ages" and "Nationwide" do."""
    words = words_of(label)
    return words.has("total", "country") and not words.has("lump")
