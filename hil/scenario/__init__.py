"""Scenarios: what to run, how the real train strays, and what must hold."""
