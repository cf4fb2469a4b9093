"""The compiled motion of coupled vehicles on wheels that creep, slip and slide.

Each vehicle has two lumped wheelsets, driven and trailing. Every position is that of the train's
front when the couplers are unloaded, so two neighbours differ by their coupler's extension.
"""

import math

from ato.jit import entry, kernel
from plant.physics import PlantState
from plant.track import Array

# Columns of the vehicles. COUPLER and the peaks are those of the coupler behind.
(
    MASS,
    ROTATING,
    DRIVEN,
    MOTOR_SHARE,
    FRICTION,
    MAGNETS,
    POSITION,
    SPEED,
    TREND,
    TRACK_ROW,
    COUPLER,
    STICTION,
    PEAK_TENSION,
    PEAK_COMPRESSION,
) = range(VEHICLE_COLUMNS := 14)

# Columns of the wheelsets. SLIP is the rim's speed less the vehicle's, and EFFORT_SHARE
# what slip and slide protection leaves of the force.
SLIP, EFFORT_SHARE, CUTTING = range(WHEEL_COLUMNS := 3)

# Columns of the parameters. A RAIL of 0 is a wheel that cannot slip.
(
    STEP,
    STEPS,
    DRAG_0,
    DRAG_1,
    DRAG_2,
    CURVE_DRAG,
    BUFFER,
    BUFFER_FRICTION,
    DRAW,
    DRAW_FRICTION,
    RAIL,
    ADHESION,
    RENFE,
    PROTECTED,
    TACHOMETER_CAR,
    TACHOMETER_AXLE,
    PULSE_LENGTH,
    TACHOMETER_DIES,
) = range(PARAMETERS := 18)

# Columns of the summary. TEETH is the tachometer's turning, in pulses.
FRONT, MEAN_SPEED, RIM_SPEED, MOTOR_ADHESION, MOTOR_EFFORT_SHARE, HALTED, TEETH = range(
    SUMMARIES := 7
)

_G = 9.81
_FRICTION_SHARPNESS = 1e4
_PEAK_CREEP = 0.02
_CUT_ABOVE, _CUT_RATE, _RESTORE_RATE = 0.05, 5.0, 1.0
# Creep alone never brings a vehicle to rest, so below this speed a wheel within adhesion rolls.
_ROLLING_SPEED = 0.05


@kernel("f8(f8, f8, b1, b1)")
def adhesion(speed: float, at_rest: float, braking: bool, renfe: bool) -> float:
    kmh = 3.6 * abs(speed)
    if braking:
        return at_rest / (1.0 + 0.011 * kmh)
    return at_rest * (0.2115 + 33.0 / (42.0 + kmh)) if renfe else at_rest / (1.0 + 0.01 * kmh)


@kernel("f8(f8)")
def creep_force(z: float) -> float:
    """The share of the adhesion in use, at `z` times the creep at which it peaks."""
    return 2.0 * z / (1.0 + z * z) if z <= 1.0 else 0.6 + 0.4 * math.exp((1.0 - z) / 10.0)


@kernel("f8(f8, f8)")
def _settled_creep(free: float, stiffness: float) -> float:
    """The backward Euler step: solves z + stiffness · creep_force(z) = free."""
    rising = free <= 1.0 + stiffness
    z = 0.0 if rising else free - stiffness
    for _ in range(30):
        miss = free - z - stiffness * creep_force(z)
        if abs(miss) < 1e-9:
            break
        # The rising side is concave, so Newton's method from 0 cannot overshoot.
        slope = 2.0 * (1.0 - z * z) / (1.0 + z * z) ** 2 if rising else 0.0
        z += miss / (1.0 + stiffness * slope)
    return z


@kernel("f8(f8[::1], f8, f8, f8, f8, f8, f8[::1])")
def _turn(
    wheel: Array,
    force: float,
    adhesion_limit: float,
    inertia: float,
    speed: float,
    trend: float,
    p: Array,
) -> float:
    """Step one wheelset under `force` at its rim, and give the force that the rail passes on."""
    step, peak = p[STEP], _PEAK_CREEP * max(speed, 1.0)
    free = wheel[SLIP] + step * (force * wheel[EFFORT_SHARE] / inertia - trend)
    z = _settled_creep(abs(free) / peak, step * adhesion_limit / (inertia * peak))
    wheel[SLIP] = max(math.copysign(z * peak, free), -max(speed, 0.0))
    z = abs(wheel[SLIP]) / peak
    if p[PROTECTED] and z * _PEAK_CREEP > _CUT_ABOVE:
        wheel[CUTTING] = 1.0
    elif z < 1.0:
        wheel[CUTTING] = 0.0
    change = -_CUT_RATE if wheel[CUTTING] else _RESTORE_RATE
    wheel[EFFORT_SHARE] = min(1.0, max(0.0, wheel[EFFORT_SHARE] + change * step))
    return math.copysign(adhesion_limit * creep_force(z), free)


@kernel("void(f8[:, ::1], f8[::1])")
def _couple(cars: Array, p: Array) -> None:
    for j in range(len(cars) - 1):
        stretch = cars[j, POSITION] - cars[j + 1, POSITION]
        parting = cars[j, SPEED] - cars[j + 1, SPEED]
        spring = p[DRAW] if stretch > 0.0 else p[BUFFER]
        rubbing = (p[DRAW_FRICTION] if stretch > 0.0 else p[BUFFER_FRICTION]) * abs(stretch)
        # Friction any sharper than one step can follow would chatter, and the force with it.
        lighter = min(cars[j, MASS], cars[j + 1, MASS])
        sharpness = min(_FRICTION_SHARPNESS, lighter / (4.0 * p[STEP] * max(rubbing, 1e-9)))
        force = cars[j, COUPLER] = spring * stretch + rubbing * math.tanh(sharpness * parting)
        cars[j, STICTION] = rubbing if parting == 0.0 else 0.0
        cars[j, PEAK_TENSION] = max(cars[j, PEAK_TENSION], force)
        cars[j, PEAK_COMPRESSION] = max(cars[j, PEAK_COMPRESSION], -force)


@kernel("UniTuple(f8, 2)(f8[::1], f8[:, ::1])")
def _track_under(car: Array, track: Array) -> tuple[float, float]:
    row, x = int(car[TRACK_ROW]), car[POSITION]
    while x >= track[row + 1, 0]:
        row += 1
    while x < track[row, 0]:
        row -= 1
    car[TRACK_ROW] = row
    along = (x - track[row, 0]) / (track[row + 1, 0] - track[row, 0])
    slope = track[row, 1] + along * (track[row + 1, 1] - track[row, 1])
    return slope, track[row, 2] + along * (track[row + 1, 2] - track[row, 2])


@kernel("UniTuple(f8, 3)(f8[::1], f8[:, ::1], f8, f8, f8, f8[::1])")
def _wheel_forces(
    car: Array, wheels: Array, rail: float, pull: float, electric: float, p: Array
) -> tuple[float, float, float]:
    """The force that drives the vehicle, the force that holds it, and the inertia they act on."""
    speed, brake = car[SPEED], car[FRICTION] + electric
    if rail == 0.0:
        return pull, brake, car[MASS] + car[ROTATING]
    # Friction goes to the trailing axles first, to even out the use of adhesion.
    on_driven = max(electric, brake * car[DRIVEN])
    drive, hold, inertia = 0.0, 0.0, car[MASS]
    for axle in range(2):
        share = 1.0 - car[DRIVEN] if axle else car[DRIVEN]
        if share == 0.0:
            continue
        wheel = wheels[axle]
        ahead, back = (0.0, brake - on_driven) if axle else (pull, on_driven)
        adhesion_limit = rail * adhesion(speed, p[ADHESION], back > ahead, p[RENFE] > 0.0)
        adhesion_limit *= share * car[MASS] * _G
        if speed < _ROLLING_SPEED and wheel[SLIP] <= _PEAK_CREEP and ahead - back <= adhesion_limit:
            wheel[SLIP] = wheel[CUTTING] = 0.0
            wheel[EFFORT_SHARE] = min(1.0, wheel[EFFORT_SHARE] + _RESTORE_RATE * p[STEP])
            drive += ahead * wheel[EFFORT_SHARE]
            hold += min(back * wheel[EFFORT_SHARE], ahead * wheel[EFFORT_SHARE] + adhesion_limit)
            inertia += share * car[ROTATING]
        else:
            turning = share * max(car[ROTATING], 0.001 * car[MASS])
            drive += _turn(wheel, ahead - back, adhesion_limit, turning, speed, car[TREND], p)
    return drive, hold, inertia


@kernel("void(PlantState, f8[::1], f8[:, ::1], f8, f8, f8, f8, f8[::1])")
def _sense(
    s: PlantState,
    out: Array,
    markers: Array,
    x: float,
    moved: float,
    rim: float,
    now: float,
    p: Array,
) -> None:
    passed = int(s.markers_passed)
    while moved > 0.0 and passed < len(markers) and markers[passed, 0] <= x + moved:
        markers[passed, 1] = now + p[STEP] * max(0.0, markers[passed, 0] - x) / moved
        passed += 1
    s.markers_passed = passed
    before, turned = out[TEETH], rim / p[PULSE_LENGTH]
    out[TEETH] += turned
    tooth = math.floor(out[TEETH])
    if tooth != math.floor(before) and now < p[TACHOMETER_DIES]:
        s.pulses += abs(tooth - math.floor(before))
        s.edge_time = now + p[STEP] * (tooth + (turned < 0.0) - before) / turned


@entry(
    "void(f8[:, ::1], f8[:, :, ::1], f8[::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], PlantState, "
    "f8[::1], f8, f8, f8)"
)
def roll(
    cars: Array,
    wheels: Array,
    p: Array,
    track: Array,
    slippery: Array,
    markers: Array,
    s: PlantState,
    out: Array,
    pull: float,
    electric: float,
    began: float,
) -> None:
    """Move under steady forces. `slippery` has each vehicle's rows of start, end and factor."""
    step = p[STEP]
    for count in range(int(p[STEPS])):
        now = began + count * step
        _couple(cars, p)
        x, rim, momentum, mass = cars[0, POSITION], 0.0, 0.0, 0.0
        out[RIM_SPEED] = out[MOTOR_ADHESION] = out[MOTOR_EFFORT_SHARE] = 0.0
        for j in range(len(cars)):
            car = cars[j]
            v, motors = car[SPEED], car[MOTOR_SHARE]
            rail = p[RAIL]
            for k in range(slippery.shape[1]):
                if slippery[j, k, 0] <= car[POSITION] < slippery[j, k, 1]:
                    rail = min(rail, slippery[j, k, 2])
            drive, hold, inertia = _wheel_forces(
                car, wheels[j], rail, pull * motors, electric * motors, p
            )
            slope, curvature = _track_under(car, track)
            drive += (cars[j - 1, COUPLER] if j else 0.0) - car[COUPLER] - car[MASS] * _G * slope
            drag = p[DRAG_0] + abs(v) * (p[DRAG_1] + abs(v) * p[DRAG_2])
            hold += car[MASS] * (drag + p[CURVE_DRAG] * curvature) + car[MAGNETS]
            if v == 0.0:
                hold += car[STICTION] + (cars[j - 1, STICTION] if j else 0.0)

            way = math.copysign(1.0, v if v != 0.0 else drive)
            gain = (way * drive - hold) / inertia
            car[SPEED] = way * max(0.0, abs(v) + step * gain)
            if v != 0.0 and car[SPEED] == 0.0:
                lasts = -abs(v) / gain
                car[POSITION] += v * lasts / 2.0
                if j == 0 and v > 0.0 and not out[HALTED]:
                    out[HALTED] = 1.0
                    s.halts += 1.0
                    s.halt_time, s.halt_position = now + lasts, car[POSITION]
            # The wheels' next step needs the acceleration. Weighted so, it settles at once.
            weight = car[MASS] / (car[MASS] + car[ROTATING])
            car[TREND] += weight * ((car[SPEED] - v) / step - car[TREND])
            car[POSITION] += car[SPEED] * step

            if j == int(p[TACHOMETER_CAR]):
                rim = car[SPEED] + wheels[j, int(p[TACHOMETER_AXLE]), SLIP]
                rim = max(rim, min(car[SPEED], 0.0))
            momentum += car[MASS] * car[SPEED]
            mass += car[MASS]
            out[RIM_SPEED] += motors * (car[SPEED] + wheels[j, 0, SLIP])
            out[MOTOR_EFFORT_SHARE] += motors * wheels[j, 0, EFFORT_SHARE]
            load = car[DRIVEN] * car[MASS] * _G
            out[MOTOR_ADHESION] += rail * adhesion(v, p[ADHESION], True, False) * load
        out[FRONT], out[MEAN_SPEED] = cars[0, POSITION], momentum / mass
        _sense(s, out, markers, x, out[FRONT] - x, rim * step, now, p)
