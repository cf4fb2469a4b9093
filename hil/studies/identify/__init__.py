"""Fits a train to a recording, from its sensors and the notch that acted."""
