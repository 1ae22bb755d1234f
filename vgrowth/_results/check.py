"""One thing that a reader must know before trusting a result."""

from typing import NamedTuple


class Check(NamedTuple):
    """A location or a variant is None where the check is on them all. A `grave` one warns."""

    kind: str
    location: str | None
    variant: str | None
    message: str
    grave: bool = True
