"""A plant wired to the chip's pins, and to nothing else."""

import math

from plant import Plant

STEP = 0.01


class WiredTrain:
    """The output pins are read every step. Edges fall where the train was between two steps."""

    def __init__(self, chip, train, route, stray, period):
        self._chip, self._steps = chip, round(period / STEP)
        self._plant = Plant(train, route, stray, STEP)
        self._truth = self._plant.advance(0)
        self._pitch = train.metres_per_pulse * stray.wheel
        self._zero = route.stops[0].position - stray.pulse_phase * self._pitch
        errors = stray.marker_errors(len(route.markers))
        self._markers = [place + error for place, error in zip(route.markers, errors, strict=True)]
        self.pulses = 0

    def tick(self, periods=1):
        for _ in range(periods * self._steps):
            power, brake, emergency = self._chip.wires
            assert not (power and (brake or emergency))
            self._plant.command(power - brake, emergency)
            start = self._truth.position
            self._truth = self._plant.advance()
            self._chip.run(STEP, self._edges(start, self._truth.position))
        return self._truth

    def _edges(self, start, end):
        low, high = sorted((start, end))
        first, last = (math.floor((x - self._zero) / self._pitch) for x in (low, high))
        places = [(self._zero + (n + 1) * self._pitch, "tachometer") for n in range(first, last)]
        self.pulses += len(places)
        places += [(place, "marker") for place in self._markers if start < place <= end]
        return [(self._chip.t + STEP * (x - start) / (end - start), pin) for x, pin in places]
