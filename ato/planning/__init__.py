"""The least-energy run for a given time, by dynamic programming over distance and speed."""
