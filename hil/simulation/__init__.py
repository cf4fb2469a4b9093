"""Simulated runs: the plant's hosting, the emulated notch unit, and several trains."""
