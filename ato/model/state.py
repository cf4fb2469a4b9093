"""The records that the train's dynamics act on. Forces are per unit of inertia, in m/s²."""

from typing import Annotated

from ato.record import Numbers, Record, record
from ato.train import MAX_SPEED_ROWS, BySpeed, Train

FRICTION_SPEEDS = (0.0, 0.8, 1.7, 2.8, 4.2, 6.0, 8.0, 11.0, 16.0, 25.0)
"""m/s. The brake's change with speed is linear between these. They crowd where stops are won."""
NOTCH_GROUPS = 12
"""A train with more brake notches than this shares each learnt error among neighbours."""
SHORTEST_LAG = 0.02
"""s. A lag of 0 is taken as this, so that it can be divided by."""
RAMP_LAG = 0.08
"""s. What rounds off the end of a ramp."""
# Enough for a change of notch in every one of the shortest cycles, through a dead time.
_REMEMBERED = 256
_JUST_ABOVE = 1.002
NEVER = 1e9
"""s. A time beyond any run."""


@record
class SpeedTable(Record):
    """A `BySpeed`, for the kernels."""

    rows: float
    speeds: Annotated[Numbers, MAX_SPEED_ROWS]
    values: Annotated[Numbers, MAX_SPEED_ROWS]


@record
class Sheet(Record):
    """The data sheet. What the train does not have is 0."""

    force: float
    power: float
    base_speed: float
    stall_share: float
    traction_ramps: float
    loading: float
    """An engine's time to load, over traction's lag. So the two are learnt together."""
    r0: float
    r1: float
    r2: float
    full_service: float
    electric_force: float
    electric_power: float
    full_speed: float
    gone_speed: float
    electric_lag: float
    """As a share of the friction brake's."""
    pull_by_speed: SpeedTable
    brake_by_speed: SpeedTable
    emergency_by_speed: SpeedTable


@record
class State(Record):
    """A train at one moment, and all that is learnt of it. Strengths are factors on the sheet."""

    # What changes from moment to moment.
    travel: float
    speed: float
    pulling: float
    """The share of full power that is acting."""
    friction_effort: float
    electric_effort: float
    backup_effort: float
    """The three brakes' efforts, in the data sheet's m/s² at rest."""
    handover_clock: float
    """Seconds since the speed fell through `cut_out_speed`; negative before."""
    surprise: float
    """A share of the braking that nothing else explains. It dies away."""

    # The drive and the resistance.
    traction: float
    traction_dead_time: float
    traction_lag: float
    power_wait: float
    """How long power is withheld after the brake."""
    resistance: float
    disturbance: float

    # The brake.
    brake: float
    dead_time: float
    lag: float
    slowness: float
    """Seconds for each m/s² of change, where the cylinders' flow limits it."""
    release: float
    """How many times slower it is to release than to apply."""
    brake_wait: float
    """How long the brake is withheld after power."""

    # A handover that the data sheet does not tell of: the brake cuts out, and a backup builds up.
    cut_out_speed: float
    """0 if there is none."""
    cut_out_time: float
    """How long the brake takes to go."""
    cut_out_share: float
    backup_wait: float
    """How long after the cut-out the backup begins."""
    backup_dead_time: float
    backup_lag: float
    backup_slowness: float
    backup_release: float
    backup: float
    """Its strength at the cut-out, as a factor on `brake`."""
    backup_rise: float
    """What that factor gains from there to rest."""

    kept_power: float
    """W/kg. What a declared electric brake keeps when the line refuses it, for the auxiliaries."""

    friction: Annotated[Numbers, len(FRICTION_SPEEDS)]
    """The share by which the brake is stronger at each of `FRICTION_SPEEDS`."""
    notch_errors: Annotated[Numbers, NOTCH_GROUPS]
    creep: float
    """The braking creep that the odometry has yet to learn. It looks just like a quick brake."""

    # What follows from the above, at the end of the last step.
    acceleration: float
    pull: float
    deceleration: float
    """The brakes' own."""
    braking: float
    """The brakes' effort all told, in the data sheet's m/s² at this speed."""
    pull_gap: float
    brake_gap: float
    """How far each effort was from its demand."""
    handed_over: float
    refused_for: float
    """Seconds since the line ceased to take a declared electric brake's power; 0 if it has not."""

    # The motion filter's own.
    free_acceleration: float
    """What traction and gravity would give."""
    least_acceleration: float
    """What even the weakest train must have."""
    adhesion_demand: float
    innovation: float
    """The last measurement's error, in standard deviations."""
    bias: float
    """The running mean of that."""
    likelihood: float


@record
class Commands(Record):
    """The notches commanded, the newest first. Row 0 is kept for one that is only being tried."""

    time: Annotated[Numbers, _REMEMBERED]
    rate: Annotated[Numbers, _REMEMBERED]
    group: Annotated[Numbers, _REMEMBERED]
    """Which of `State.notch_errors` applies."""
    share: Annotated[Numbers, _REMEMBERED]
    opposed_until: Annotated[Numbers, _REMEMBERED]
    """When power was last demanded before this brake notch, or the brake before this power."""
    braked_until: float
    powered_until: float
    """When each was last demanded; `NEVER` while it is."""


@record
class Notch(Record):
    rate: float
    group: float
    share: float


def notches(train: Train) -> list[Notch]:
    """From full brake to full power."""
    count = train.brake_notches
    brakes = [
        Notch(rate=rate, group=i * min(count, NOTCH_GROUPS) // count)
        for i, rate in enumerate(train.brake.rates)
    ]
    return [*reversed(brakes), Notch(), *(Notch(share=share) for share in train.traction.shares)]


def emergency_notch(train: Train) -> Notch:
    """The model knows the emergency brake by its rate, so one with its own table must stand out."""
    brake, full = train.brake, notches(train)[0]
    least = _JUST_ABOVE * full.rate if brake.emergency_by_speed else 0.0
    return Notch(rate=max(brake.emergency_rate, least), group=full.group)


def held_by(notch: Notch) -> Commands:
    """The commands of a train that has had this notch for ever."""
    commands = Commands(
        braked_until=NEVER if notch.rate else -NEVER, powered_until=NEVER if notch.share else -NEVER
    )
    commands.time[:] = [NEVER] + [-NEVER] * (_REMEMBERED - 1)
    commands.opposed_until[:] = [-NEVER] * _REMEMBERED
    commands.rate[1], commands.group[1], commands.share[1] = notch.rate, notch.group, notch.share
    return commands


def _speed_table(rows: BySpeed, unit: float = 1.0) -> SpeedTable:
    table = SpeedTable(rows=len(rows))
    for i, (speed, value) in enumerate(rows):
        table.speeds[i], table.values[i] = speed, value / unit
    return table


def data_sheet(train: Train) -> Sheet:
    traction, brake, inertia = train.traction, train.brake, train.inertia
    sheet = Sheet(
        force=traction.max_force / inertia,
        power=traction.max_power / inertia,
        traction_ramps=traction.ramps,
        full_service=brake.rates[-1],
        pull_by_speed=_speed_table(traction.by_speed, inertia),
        brake_by_speed=_speed_table(brake.by_speed),
        emergency_by_speed=_speed_table(brake.emergency_by_speed),
    )
    sheet.r0, sheet.r1, sheet.r2 = (r / inertia for r in train.resistance)
    if train.engine:
        sheet.loading = train.engine.load_time / max(traction.lag, SHORTEST_LAG)
    if motor := traction.series:
        sheet.base_speed, sheet.stall_share = motor.base_speed, motor.stall_share
    if blend := brake.blending:
        sheet.electric_force = brake.regen_force / inertia
        sheet.electric_power = brake.regen_power / inertia
        sheet.full_speed, sheet.gone_speed = blend.full_speed, blend.gone_speed
        sheet.electric_lag = max(blend.lag, SHORTEST_LAG) / nominal_state(train).lag
    return sheet


def nominal_state(train: Train) -> State:
    """A train at rest, with its brake off, that is just as its data sheet says."""
    brake, lag = train.brake, max(train.brake.lag, SHORTEST_LAG)
    return State(
        traction=1.0,
        traction_dead_time=train.traction.dead_time,
        traction_lag=max(train.traction.lag, SHORTEST_LAG),
        resistance=1.0,
        brake=1.0,
        dead_time=brake.dead_time,
        lag=RAMP_LAG if brake.ramps else lag,
        slowness=2 * lag / brake.emergency_rate if brake.ramps else 0.0,
        release=max(brake.release_lag / lag, 1.0),
        likelihood=1.0,
    )
