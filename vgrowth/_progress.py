"""Progress bars, shown only where somebody is watching and the work is long."""

import sys
from typing import Any


class _Silent:
    def update(self, steps: float = 1) -> None:
        """Nobody is watching."""

    def __enter__(self) -> "_Silent":
        return self

    def __exit__(self, *exception: object) -> None:
        return None


def progress(label: str, total: float | None, unit: str, *, long: bool = True) -> Any:
    """A context manager with `update(steps)`. It shows after a second, on a terminal or Jupyter."""
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (long and watched):
        return _Silent()
    from tqdm import tqdm

    return tqdm(desc=label, total=total, unit=f" {unit}", unit_scale=True, delay=1, leave=False)
