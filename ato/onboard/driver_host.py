"""Calls the driver, which may be a user's code, and checks what it answers."""

from numbers import Integral
from typing import Any

from ato.drivers.base import Driver, View
from ato.drivers.custom import describe
from ato.signals import Reason
from ato.train import Train


class DriverError(Exception):
    """The driver raised, or answered with something that is not a notch."""


class DriverHost:
    def __init__(self, driver: Driver, train: Train) -> None:
        self._driver = driver
        self._lowest, self._highest = -train.brake_notches, train.power_notches
        self.calls = 0
        """Counts each call of the driver and each return, for a watchdog."""
        self.stopping = False
        """Whether the driver had begun its stop at its latest choice."""

    def start(self) -> None:
        try:
            try:
                self.calls += 1
                getattr(self._driver, "start", lambda: None)()
            finally:
                self.calls += 1
        except (Exception, SystemExit) as error:
            raise DriverError(describe(error)) from error

    def choose(self, view: View) -> tuple[int, Reason]:
        low, high = self._lowest, self._highest
        # Even showing the answer runs the user's code.
        try:
            try:
                self.calls += 1
                answer: Any = self._driver.choose(view)
            finally:
                self.calls += 1
            self.stopping = bool(getattr(self._driver, "stopping", False))
            paired = isinstance(answer, tuple) and len(answer) == 2
            notch, why = answer if paired else (answer, None)
            if not isinstance(why, Reason):
                why = Reason(type(self._driver).__name__ if why is None else str(why))
            if type(notch) is int and low <= notch <= high:
                return notch, why
            whole = isinstance(notch, Integral) and not isinstance(notch, bool)
            if whole and low <= notch <= high:
                return int(notch), why
            shown = f"{notch!r:.80}"
        except (Exception, SystemExit) as error:
            raise DriverError(describe(error)) from error
        raise DriverError(f"it chose {shown}; notches are whole numbers from {low} to {high}")
