"""Commissioning: the staged checks of `ato rig check`."""
