"""Drivers choose the notch while the train runs. A driver of your own subclasses `Driver`."""

from ato.drivers.base import Driver, View

__all__ = ["Driver", "View"]
