"""Replay: a recording through a controller again, or onto a rig."""
