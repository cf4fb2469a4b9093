"""Results as people and programs read them, in railway units."""
