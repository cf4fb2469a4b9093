"""Questions answered by many runs, by planning, or from a recording."""
