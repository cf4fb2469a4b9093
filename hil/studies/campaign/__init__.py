"""Many seeded runs, on every core or on a cluster, and their statistics."""
