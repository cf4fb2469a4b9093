"""Keeps a plant process loading while other work is done."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

from hil.processes import plant_process


class PlantQueue:
    """Entering starts the first."""

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._next: plant_process.PlantProcess | None = self._stack.enter_context(
            plant_process.PlantProcess()
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @contextmanager
    def take(self, more: bool) -> Iterator[plant_process.PlantProcess]:
        """A plant for one run. With `more`, the next loads meanwhile."""
        with self._stack.pop_all() as stack:
            plant, self._next = (
                self._next or stack.enter_context(plant_process.PlantProcess()),
                None,
            )
            if more:
                self._next = self._stack.enter_context(plant_process.PlantProcess())
            yield plant
