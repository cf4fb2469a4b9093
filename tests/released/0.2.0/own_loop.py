"""The controller in a loop of your own, driving a toy train along level track.

    uv run python examples/own_loop.py

Replace ToyTrain with your simulator or your hardware. Everything is in SI units.
"""

from dataclasses import replace

import ato

PERIOD = 0.1
SUBSTEPS = 100


class ToyTrain:
    """A point mass whose forces follow the notch with one lag. It feels no hills or curves."""

    def __init__(self, train: ato.Train, route: ato.Route) -> None:
        self.train, self.route = train, route
        self.t = self.speed = self.acceleration = 0.0
        self.position = route.stops[0].position
        self.pulses = int(self.position / train.metres_per_pulse)
        self.pulse_t: float | None = None
        self.passed: list[ato.Marker] = []

    def sense(self, depart: bool) -> ato.Sensors:
        markers, self.passed = self.passed, []
        return ato.Sensors(
            t=self.t, pulses=self.pulses, pulse_t=self.pulse_t, markers=markers, depart=depart
        )

    def advance(self, command: ato.Command) -> None:
        wanted, dt = self.wanted_acceleration(command), PERIOD / SUBSTEPS
        for _ in range(SUBSTEPS):
            before = self.position
            self.t += dt
            self.acceleration += (wanted - self.acceleration) * dt / 0.8
            self.speed = max(self.speed + (self.acceleration - 0.03) * dt, 0.0)
            self.position += self.speed * dt
            pulses = int(self.position / self.train.metres_per_pulse)
            if pulses != self.pulses:
                self.pulses, self.pulse_t = pulses, self.t
            for marker in self.route.markers:
                if before < marker <= self.position:
                    self.passed.append(ato.Marker(marker, self.t))

    def wanted_acceleration(self, command: ato.Command) -> float:
        brake, traction = self.train.brake, self.train.traction
        if command.emergency:
            return -brake.emergency_rate
        if command.notch < 0:
            return -brake.rates[-command.notch - 1]
        if command.notch == 0:
            return 0.0
        force = min(traction.max_force, traction.max_power / max(self.speed, 0.1))
        return traction.shares[command.notch - 1] * force / self.train.inertia


def main() -> None:
    train = ato.load_train("metro-190t")
    route = replace(ato.load_route("chapter"), gradients=(), curves=())
    controller = ato.make_controller("fuzzy", train, route, period=PERIOD)
    toy = ToyTrain(train, route)

    state = None
    while state != "finished":
        # One leg needs one permission. For more, let `depart` fall between departures.
        command = controller.step(toy.sense(depart=True))
        if command.state != state:
            state = command.state
            print(f"{toy.t:5.1f} s {toy.position:7.1f} m  {state}: {command.reason}")
        if command.emergency:
            raise SystemExit(f"Emergency brake: {', '.join(command.faults)}")
        toy.advance(command)
    print(f"Stopped {(toy.position - route.stops[-1].position) * 100:+.1f} cm from the mark.")


if __name__ == "__main__":
    main()
