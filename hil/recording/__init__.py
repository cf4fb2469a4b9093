"""Recordings of runs: their format, writing, reading and replay."""
