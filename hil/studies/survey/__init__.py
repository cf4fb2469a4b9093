"""Where the track differs from its route file, from trains in service."""
