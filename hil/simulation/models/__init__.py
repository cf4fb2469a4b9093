"""Runs a user's model of the train's motion: a Python class, an FMU or another process."""
