"""Long measurements. Run each from the project's root as `uv run python -m benchmarks.NAME`."""
