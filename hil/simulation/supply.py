"""A supply during a run: the trains that are on it, and what its meters come to."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from ato.route import Route
from ato.train import Train
from ato.units import KW, KWH
from hil.loop.connection import Tick
from hil.loop.scoring.verdict import Check
from hil.run.summary import Json
from hil.simulation.hosting import DirectLink, HostedPlant, in_thread
from plant import Stray, Truth
from plant.faults import with_onsets
from plant.supply import Supply
from plant.supply.network import ROWS, Meters, Network, Node, Sample, supply_cycle
from plant.supply.train import SuppliedPlant

_FINEST_SAMPLE = 1.0
_MOST_SAMPLES = 600
"""Whenever the trace has so many, its interval doubles."""


class Circuit:
    """Trains count from 1. Advance every one that is on the line by a cycle, and then `solve`."""

    def __init__(self, supply: Supply, trains: int = 1) -> None:
        self.supply, self.t = supply, 0.0
        self._first_train = len(supply.substations)
        self._table = np.zeros(self._first_train + trains, Node.dtype())
        rows = self._table.view(float).reshape(len(self._table), -1)
        self._nodes = [Node.from_buffer(row) for row in rows]
        for node, each in zip(self._nodes, supply.substations, strict=False):
            node.position, node.source, node.receptive = each.position, each.voltage, each.receptive
            admittance = 1 / each.impedance
            node.conductance, node.susceptance = admittance.real, admittance.imag
        places = [each.position for each in supply.substations] if supply.sectioned else []
        self._cuts = np.array([(a + b) / 2 for a, b in pairwise(places) if a < b], float)
        self._order = np.arange(self._first_train, dtype=np.int64)
        self._work = np.zeros((ROWS, len(self._table)), complex)
        net = self._network = Network()
        net.alternating = supply.system == "ac"
        net.line_resistance = supply.line_impedance.real
        net.line_reactance = supply.line_impedance.imag
        net.traction_full, net.traction_none = supply.traction_voltages
        net.regeneration_full, net.regeneration_none = supply.regeneration_voltages
        net.resistor_power = supply.resistor_power
        net.no_load = max(each.voltage for each in supply.substations)
        self._meters = Meters(least_share=1.0, lowest=inf)
        self._samples, self._interval = [Sample(lowest=inf)], _FINEST_SAMPLE
        self._sample_ends = self._interval
        self.plants: dict[int, SuppliedPlant] = {}
        """Those on the line."""

    def node(self, train: int) -> Node:
        return self._nodes[self._first_train + train - 1]

    def join(self, train: int) -> Node:
        self._order = np.append(self._order, self._first_train + train - 1)
        return self.node(train)

    def leave(self, train: int) -> None:
        self._order = self._order[self._order != self._first_train + train - 1]
        del self.plants[train]

    def solve(self, seconds: float) -> None:
        """For the cycle of this length that has just ended."""
        while self.t > self._sample_ends - 1e-6:
            self._next_sample()
        self.t += seconds
        plants = self.plants.values()
        for plant in plants:
            plant.draw()
        supply_cycle(
            self._network,
            self._table,
            self._order,
            self._cuts,
            self._work,
            self._meters,
            self._samples[-1],
            self.t,
            seconds,
        )
        for plant in plants:
            plant.obey()

    def _next_sample(self) -> None:
        if len(self._samples) == _MOST_SAMPLES:
            for kept, next_ in zip(self._samples[::2], self._samples[1::2], strict=True):
                extremes = min(kept.lowest, next_.lowest), max(kept.highest, next_.highest)
                kept.slots[:] += next_.slots
                kept.lowest, kept.highest = extremes
            self._samples, self._interval = self._samples[::2], 2 * self._interval
        self._samples.append(Sample(lowest=inf))
        self._sample_ends = len(self._samples) * self._interval

    def summary(self) -> Json:
        """The key `supply` of a run's JSON, up to now."""
        m, supply = self._meters, self.supply
        losses, measured = m.line_loss + m.substation_loss, m.lowest < inf
        given, used = m.drawn + m.regenerated, m.traction + m.auxiliary + losses + m.fed_back
        return {
            "name": supply.name,
            "system": supply.system,
            "status": "overloaded" if m.overloaded_for else "weak" if m.weakened_for else "ok",
            "duration_s": self.t,
            "substation_kwh": (m.drawn - m.fed_back) / KWH,
            "regenerated_kwh": m.regenerated / KWH,
            "traction_kwh": m.traction / KWH,
            "auxiliary_kwh": m.auxiliary / KWH,
            "line_loss_kwh": losses / KWH,
            "substation_loss_kwh": m.substation_loss / KWH,
            "fed_back_kwh": m.fed_back / KWH,
            "rheostat_kwh": m.rheostat / KWH,
            "friction_kwh": m.friction / KWH,
            "balance_error_percent": 100 * (given - used) / given if given > 1.0 else None,
            "peak_power_kw": m.peak_power / KW,
            "peak_power_t_s": m.peak_t,
            "min_voltage_v": m.lowest if measured else None,
            "min_voltage_t_s": m.lowest_t,
            "min_voltage_position_m": m.lowest_position,
            "min_voltage_train": int(m.lowest_node) - self._first_train + 1 if measured else None,
            "max_voltage_v": m.highest if measured else None,
            "traction_full_above_v": supply.traction_voltages[0],
            "regeneration_full_below_v": supply.regeneration_voltages[0],
            "weakened_s": m.weakened_for,
            "least_traction_percent": 100 * m.least_share,
            "overloaded_s": m.overloaded_for,
            "substations": [
                {
                    "name": each.name,
                    "position_m": each.position,
                    "energy_kwh": node.energy / KWH,
                    "peak_power_kw": node.peak_power / KW,
                }
                for each, node in zip(supply.substations, self._nodes, strict=False)
            ],
            "trace": self._trace(),
        }

    def _trace(self) -> Json:
        def powers(field: str) -> list[float]:
            return [round(getattr(s, field) / (s.seconds or 1.0) / KW, 1) for s in self._samples]

        def volts(field: str) -> list[float | None]:
            return [round(getattr(s, field), 1) if s.highest else None for s in self._samples]

        return {
            "interval_s": self._interval,
            "substation_kw": powers("substations"),
            "regenerated_kw": powers("regenerated"),
            "refused_kw": powers("refused"),
            "min_voltage_v": volts("lowest"),
            "max_voltage_v": volts("highest"),
        }


class Pickup:
    """One train's contact with a circuit."""

    def __init__(self, circuit: Circuit, train: int = 1) -> None:
        self._circuit, self._train = circuit, train

    @contextmanager
    def host(
        self, train: Train, route: Route, stray: Stray, step: float, zmq: bool
    ) -> Iterator[HostedPlant]:
        """The plant stays in this process, with the network."""
        circuit = self._circuit
        node, auxiliary = circuit.join(self._train), circuit.supply.auxiliary_power
        self.plant = SuppliedPlant(train, route, stray, step, node, auxiliary)
        circuit.plants[self._train] = self.plant
        plant = with_onsets(self.plant, train, stray)
        if zmq:
            with in_thread(plant) as hosted:
                yield hosted
        else:
            yield HostedPlant(DirectLink(plant), plant.advance)

    def solving(self, tick: Tick, period: float) -> Tick:
        """For a train that has the circuit to itself."""
        solve = self._circuit.solve

        def solved(periods: int) -> Truth:
            truth = tick(periods)
            if periods:
                solve(periods * period)
            return truth

        return solved

    def checks(self) -> list[Check]:
        return [Check("supply_overloaded_s", self._circuit.node(self._train).overloaded_for, 0)]

    def summary(self) -> dict[str, Any]:
        return {"supply": self._circuit.summary()}
