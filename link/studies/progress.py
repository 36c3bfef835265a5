"""What ``progress=True`` shows: a bar of plain text, for a terminal and a notebook alike."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, TypeVar

from link.errors import InputError, shown
from link.planning.preparing import telling_of_preparation
from link.results.summarised import Summarised, progress_note

Answer = TypeVar("Answer", bound=Summarised)


class Progress(NamedTuple, Generic[Answer]):
    """News of one of `points` points: about how far it is, from 0 to 1, and its result so far.

    That is a `Result`, or from `find` a `Found`, or from `design` a `Design`.
    """

    point: int
    points: int
    fraction: float
    result: Answer


Watcher = Callable[[Progress[Answer]], None]


@contextmanager
def bar_if_asked(progress: Any, **look: Any) -> Iterator[Any]:
    """A tqdm bar if `progress` is True, and otherwise None. `look` goes to tqdm."""
    if progress is not True:
        if progress not in (None, False) and not callable(progress):
            raise InputError(f"`progress` must be True or a function, not {shown(progress)}")
        yield None
        return
    from tqdm import tqdm

    with tqdm(**look) as bar:
        yield bar


@contextmanager
def watching(
    progress: Watcher[Answer] | bool | None, points: int
) -> Iterator[Watcher[Answer] | None]:
    """The function to tell of a run's or a sweep's progress, if any.

    For a `progress` of True it draws one bar for all the `points`. A user's function is given back
    as it is.
    """
    fractions: dict[int, float] = {}
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    with bar_if_asked(progress, total=points, bar_format=layout) as bar:

        def show(news: Progress[Answer]) -> None:
            fractions[news.point] = news.fraction
            bar.set_postfix_str(progress_note(news.result), refresh=False)
            bar.update(sum(fractions.values()) - bar.n)

        if bar is None:
            yield progress if callable(progress) else None
            return
        with telling_of_preparation(
            lambda what, done, steps: bar.set_postfix_str(f"{what.lower()}: {done} of {steps}")
        ):
            yield show
