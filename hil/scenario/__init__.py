"""Scenarios: what to run, how the simulated train differs from its data sheet, and what must hold."""
