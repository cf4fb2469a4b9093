"""Scores each leg, and judges a run by its scenario's criteria."""
