"""Test rigs: the rig file, opening its links, arming, running and commissioning."""
