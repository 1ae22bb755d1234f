"""The account of what became of each row that was read."""

import re
from dataclasses import dataclass, field, replace

_WIDTH = 100


def wrapped(line: str) -> str:
    """The list of columns is broken between its items. Other lines hold flags to copy whole."""
    if not line.startswith("Columns: "):
        return line
    first, *items = re.split(r"(?<=[;,]) (?=')", line)
    lines = [first]
    for item in items:
        if len(lines[-1]) + len(item) < _WIDTH:
            lines[-1] += f" {item}"
        else:
            lines.append(f"  {item}")
    return "\n".join(lines)


@dataclass(frozen=True)
class Ledger:
    """What was read, merged and dropped, and what has been done to the counts since.

    Attributes
    ----------
    rows_read : int
        The number of rows below the header.
    rows_merged : int
        The number of rows that were added to an earlier row of the same location, date and variant.
    rows_dropped : dict
        The number of rows that were left out, by reason.
    notes : tuple of str
        Each choice that the reader made, and each step of preparation.
    cautions : tuple of str
        Those of the notes that may make a result wrong. Results repeat them.
    """

    rows_read: int = 0
    rows_merged: int = 0
    rows_dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    def noting(self, note: str) -> "Ledger":
        return replace(self, notes=(*self.notes, note))

    def cautioning(self, note: str) -> "Ledger":
        return replace(self.noting(note), cautions=(*self.cautions, note))

    def lines(self) -> list[str]:
        dropped = sum(self.rows_dropped.values())
        total = f"Read {self.rows_read:,} rows: {self.rows_merged:,} merged, {dropped:,} dropped."
        reasons = [f"Dropped {count:,}: {why}." for why, count in self.rows_dropped.items()]
        return [*([total] if self.rows_read else []), *reasons, *self.notes]

    def __str__(self) -> str:
        return "\n".join(map(wrapped, self.lines()))
