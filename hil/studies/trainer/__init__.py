"""Driving by hand, beside the ATO: `ato drive`."""
