"""Which encoding text is in."""

import codecs

from ..._errors import DataError, listing
from ..cells.words import words_of

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The header comes first, and has the words that may be known.
_ENOUGH = 30
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp850"]


def declared(head: bytes, encoding: str | None) -> str | None:
    """The encoding that a byte-order mark, the user or the pattern of zero bytes gives, if any."""
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise DataError(f"There is no encoding {encoding!r}. Try 'cp1252'.") from None
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    # In UTF-16, half of the bytes of Latin text are zero.
    first = head[:400]
    if encoding is None and first.count(0) > len(first) // 4:
        return "utf-16-le" if first[1::2].count(0) > first[::2].count(0) else "utf-16-be"
    return encoding


def fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _known(cell: str) -> bool:
    """A stray "N" would pass for a count, or for a variant's name."""
    return bool(words_of(cell).meanings - {"count", "named"})


def guess(values: list[bytes]) -> tuple[str, str | None]:
    """The encoding of these values, and a note for the user if that is a guess."""
    unusual = [value for value in values if not value.isascii()]
    data = b"\n".join(unusual)
    if fits(data, "utf-8"):
        return "utf-8", None
    if any(fits(value, "utf-8") and b"\xc3" in value for value in unusual):
        bad = next(value for value in unusual if not fits(value, "utf-8"))
        raise DataError(
            "The text mixes UTF-8 with another encoding, as in "
            f"{bad.decode(errors='replace')[:60]!r}. Save the whole file as UTF-8."
        )
    # Detection needs more text than a few labels give, so accents among Latin letters are Western.
    high, latin = sum(byte > 127 for byte in data), sum(chr(b).isalpha() for b in data if b < 128)
    encoding = "cp1252"
    if high > latin or not fits(data, encoding):
        from charset_normalizer import from_bytes

        best = from_bytes(data, cp_isolation=_LEGACY).best()
        encoding = best.encoding if best and fits(data, best.encoding) else "latin-1"
    # Known words outweigh that.
    fitting = [one for one in (encoding, *_LEGACY) if fits(data, one)]
    encoding = max(fitting, key=lambda one: sum(_known(v.decode(one)) for v in unusual[:_ENOUGH]))
    shown = listing([value.decode(encoding, "replace")[:40] for value in unusual[:2]])
    return encoding, (
        f"The text is not UTF-8, and was read as {encoding}: {shown}. "
        "If that looks wrong, give encoding= (--encoding)."
    )
