"""Samples as cycles. A cycle with no sample is stale."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from ato.signals import Sensors
from hil.recording.logs.csv_samples import Sample
from hil.recording.logs.model import Log, Tick
from hil.recording.logs.notches import Notch


def ticks(samples: list[Sample], log: Log) -> Iterator[Tick]:
    origin, period = samples[0].t, log.period
    log.counts["same_cycle"] = 0
    cycle, tick, sampled = 0, None, -inf
    for sample, following in zip(samples, [*samples[1:], None], strict=True):
        nearest = int((sample.t - origin) / period + 0.5)
        fresh = sample.speed is not None or sample.pulses is not None
        # An uneven sample takes the next cycle if its own is full, and no later one needs that.
        free = following is None or (following.t - origin) / period + 0.5 >= cycle + 2
        spills = tick is not None and tick.sensors.fresh and fresh and sample.t > tick.t and free
        if tick is not None and (nearest > cycle or (nearest == cycle and spills)):
            yield tick
            due = max(nearest, cycle + 1)
            # The notch is not known in a gap.
            known = sample.t - tick.t <= log.interval
            notch = (tick.sensors.readback, tick.sensors.readback_emergency)
            end, age = tick.sensors.authority, tick.sensors.authority_age
            stale = Sensors(t=tick.sensors.t, fresh=False, authority=end)
            if known:
                stale = replace(stale, readback=notch[0], readback_emergency=notch[1])
            for empty in range(cycle + 1, due):
                t = round(origin + empty * period, 6)
                aged = None if age is None else age + max(t - tick.t, 0.0)
                yield Tick(t, replace(stale, authority_age=aged))
            cycle, tick = due, None
        if fresh:
            log.counts["same_cycle"] += bool(tick and tick.sensors.fresh)
            sampled = sample.t if sample.sensor_t is None else sample.sensor_t
            sensors = Sensors(
                t=sampled,
                pulses=sample.pulses,
                pulse_t=sample.edge_t,
                speed=sample.speed,
                markers=(*(tick.sensors.markers if tick else ()), *sample.markers),
            )
        else:
            sensors = tick.sensors if tick else Sensors(t=max(sampled, 0.0), fresh=False)
        end, age = sample.authority
        sensors = replace(sensors, authority=end, authority_age=age)
        tick = Tick(sample.t, _in_notch(sensors, sample.notch))
    if tick is not None:
        yield tick


def _in_notch(sensors: Sensors, notch: Notch | None) -> Sensors:
    if notch is None:
        return sensors
    return replace(sensors, readback=notch[0], readback_emergency=notch[1])
