"""Whatever the controller can be told is recorded, and is told to it again in a replay."""

from dataclasses import fields, replace

import ato
from ato.signals import Marker, PassingTime, Sensors, TemporaryLimit
from hil.loop.cycle import Cycle
from hil.recording import replay as compare
from hil.recording.reader import open_recording
from tests.hil.recordings import write

EVERYTHING = Sensors(
    t=1 / 3,
    fresh=False,
    pulses=7,
    pulse_t=0.1 + 0.2,
    speed=0.01,
    markers=(Marker(10.0, 0.25),),
    depart=True,
    reset=True,
    authority=-412_345.678,
    authority_age=2 / 3,
    readback=-5,
    readback_emergency=True,
    readback_ramping=True,
    handle=-2,
    open_interlocks=("doors_closed",),
    unit_fault="disarmed",
    due=90.5,
    passing=(PassingTime(300.0, 40.25, 12.5),),
    temporary_limits=(TemporaryLimit(50.0, 90.0, 25 / 3.6),),
    plan_late=True,
    load=1.17,
    low_adhesion=True,
    direction=-1,
    doors_closed=True,
    holding_brake=False,
    hand_over=True,
    skip=(1, 3),
    turned=True,
)


def test_no_field_is_left_out_here():
    assert [f.name for f in fields(Sensors) if getattr(EVERYTHING, f.name) == f.default] == []


def test_every_field_reaches_the_replayed_controller(run, tmp_path, monkeypatch):
    header = run[0]
    alone = [{f.name: getattr(EVERYTHING, f.name)} for f in fields(Sensors)]
    given = [replace(Sensors(t=i / 10, pulses=7), **one) for i, one in enumerate(alone)]
    given.append(EVERYTHING)
    controller = ato.make_controller("fuzzy", header.train, header.route)
    cycles = [Cycle(i, i / 10, s, controller.step(s)) for i, s in enumerate(given)]
    recording = open_recording(write(tmp_path / "a.mcap", header, cycles))
    assert list(recording.cycles()) == cycles

    told, step = [], type(controller).step
    monkeypatch.setattr(type(controller), "step", lambda c, s: told.append(s) or step(c, s))
    result = compare.replay(recording)
    assert told == given and (result.exact, result.mismatches) == (True, 0)
