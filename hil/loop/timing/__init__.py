"""Keeping the loop to its period, and measuring how well that went."""
