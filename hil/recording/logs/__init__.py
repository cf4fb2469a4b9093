"""Other tools' logs into recordings, and recordings into CSV."""
