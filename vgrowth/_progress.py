"""One line of progress, shown only where somebody is watching and the work is long.

A thread draws it, so it also moves while JAX compiles or runs a single long program.
"""

import inspect
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from threading import Event, Lock, Thread
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_DELAY_SECONDS, _REFRESH_SECONDS = 1.0, 0.25
_WIDTH = 79
_TASKS: list["Task"] = []
_DRAWING = Lock()


@dataclass(eq=False)
class Task:
    label: str
    total: float | None
    unit: str
    done: float = 0
    began: float = field(default_factory=time.monotonic)

    def update(self, steps: float = 1) -> None:
        self.done += steps

    def line(self) -> str:
        seconds = time.monotonic() - self.began
        if not self.done:
            return f"{self.label}: {seconds:.0f} s"
        from tqdm import tqdm

        style = {"ascii": True, "unit": f" {self.unit}", "unit_scale": True}
        return str(tqdm.format_meter(self.done, self.total, seconds, _WIDTH, self.label, **style))


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return hasattr(shell, "kernel")


def _is_watched() -> bool:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    return (on_terminal or _in_notebook()) and not os.environ.get("TQDM_DISABLE")


def _fitted(text: str) -> str:
    """A line that wrapped could not be replaced."""
    try:
        columns = os.get_terminal_size(sys.stderr.fileno()).columns
    except (OSError, ValueError):
        columns = 0
    return text.ljust(_WIDTH)[: min(columns - 1, _WIDTH) if columns else _WIDTH]


def _writer() -> Callable[[str], object]:
    """Each text replaces the last. On a terminal the cursor waits at the start of the line, so
    that a warning overwrites it.
    """
    if not _in_notebook():
        return lambda text: print(_fitted(text), end="\r", file=sys.stderr, flush=True)
    shown = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)
    return lambda text: shown.update({"text/plain": text}, raw=True)


def _draw(outermost: Task, ended: Event) -> None:
    """The line is that of the outermost task that counts its steps, if there is one."""
    if ended.wait(_DELAY_SECONDS):
        return
    write = _writer()
    while not ended.is_set():
        write(next((one for one in list(_TASKS) if one.done), outermost).line())
        ended.wait(_REFRESH_SECONDS)
    write("")


@contextmanager
def progress(label: str, total: float | None = None, unit: str = "") -> Iterator[Task]:
    """It shows after a second, on a terminal or in Jupyter. `update(steps)` makes it a bar."""
    task, ended, drawer = Task(label, total, unit), Event(), None
    _TASKS.append(task)
    if _is_watched() and _DRAWING.acquire(blocking=False):
        drawer = Thread(target=_draw, args=(task, ended), daemon=True)
        drawer.start()
    try:
        yield task
    finally:
        _TASKS.remove(task)
        if drawer is not None:
            ended.set()
            _DRAWING.release()
            drawer.join()


def with_progress(function: Function) -> Function:
    """For a public function."""
    label = "Summarising" if "repr_" in function.__name__ else f"Running {function.__name__}"

    @wraps(function)
    def watched(*arguments: Any, **options: Any) -> Any:
        with progress(label):
            return function(*arguments, **options)

    return cast(Function, watched)


def methods_with_progress(owner: Class) -> Class:
    """For a public class. Printing counts too, since it may compile."""
    for name, method in list(vars(owner).items()):
        if inspect.isfunction(method) and (not name.startswith("_") or "repr_" in name):
            setattr(owner, name, with_progress(method))
    return owner
