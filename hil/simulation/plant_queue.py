"""Keeps a plant process loading while other work is done."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

from hil.simulation import plant_process


class PlantQueue:
    """Entering starts the first."""

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._loading = [self._start()]
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @contextmanager
    def take(self) -> Iterator[plant_process.PlantProcess]:
        """A plant for one run."""
        plant = self._loading.pop() if self._loading else self._start()
        with self._stack.pop_all():
            yield plant

    def _start(self) -> plant_process.PlantProcess:
        return self._stack.enter_context(plant_process.PlantProcess())
