"""Child processes: their entry points, and starting and stopping them."""
