"""From pulses and markers to position, speed and the real strengths of the train."""
