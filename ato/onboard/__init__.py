"""The on-board stack: the cycle, station duties and protection."""
