"""The fixed-rate loop, its scoring, and the child processes that keep slow work out of it."""
