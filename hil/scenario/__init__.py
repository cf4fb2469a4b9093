"""Scenarios: what to run, on which simulated train, and what must hold."""
