"""Checks that the train moves when it should, and only then, and only forwards."""
