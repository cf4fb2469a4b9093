"""Link faults on a rig: what they reach, what they never reach, and the brake that follows."""

from dataclasses import replace

import pytest

import hil
from ato.errors import InputError
from firmware_bridge.channels.base import Frame
from hil.rig.file import SetUp, load_rig
from hil.rig.injection import Injector
from hil.rig.links import open_links
from hil.rig.run import connect, prepare
from hil.simulation.hosting import plant_here
from plant import Stray
from tests.hil.rig.mapping.mocks import Wire
from tests.hil.rig.mock import SERIAL, MockRig, write_rig
from tests.hil.rig.test_foreign import Clocked


def drive(rig, clock, wire):
    injector, own = Injector(rig, wire), rig.scenario
    with open_links(rig, clock.now, wire=injector.wire) as links, injector.overhearing(clock.now):
        plant = plant_here(own.train, own.route, Stray(), own.period)
        connection = connect(rig, links, clock, plant, lambda: True, lambda _: False, injector)
        return prepare(rig).drive(connection).summary


@pytest.mark.parametrize("timeout", [0.3, 0.9])
def test_a_cut_times_the_units_own_watchdog_and_spares_the_closing_brake(tmp_path, timeout):
    mock = MockRig(write_rig(tmp_path), timeout=timeout, faults=["unplug_at_s=2"])
    brake = drive(mock.rig, mock, lambda *_: mock.wire)["time_to_brake"]
    # The last demand went a period before the cut, and the read-back is seen at a period's end.
    assert (brake["seconds"], brake["timed"]) == (pytest.approx(timeout), "read-back")
    assert mock.demands[-1][1].emergency and mock.unit.state.name == "DISARMED"


@pytest.mark.parametrize(
    ("name", "seconds"),
    # The mocks trip a period after 0.3 s. Wires then take one to settle; relays stay as they are.
    [("percent-drive", 0.35), ("train-line", 0.5), ("relay-board", None)],
)
def test_a_cut_reaches_a_mapped_unit(name, seconds):
    bench, rig = Clocked(name), load_rig(name, faults=["unplug_at_s=2"])
    file = rig.file.model_copy(update={"setup": SetUp.IN_THE_LOOP, "traction_isolated": True})
    run = drive(replace(rig, file=file), bench, bench._wire)
    assert run["outcome"] == "emergency" and run["faults"][0]["t_s"] > 2
    assert bench.device.outputs()[1]
    assert run["time_to_brake"]["seconds"] == seconds


def test_a_mapped_unit_and_its_bus_are_sent_nothing_damaged():
    faults = ["flipped_bits=100%", "noise=100%", "other_traffic=100%"]
    rig, wire, frame = load_rig("percent-drive", faults=faults), Wire(), Frame(5, bytes(8))
    sent = []
    wire.send, wire.receive = sent.extend, lambda timeout: [frame]
    injector = Injector(rig, lambda *_: wire)
    harmed = injector.wire(rig.file.link[0], False)
    wire.dropped = {"bad_crc": 1}
    assert harmed.receive() == [frame] and harmed.dropped is wire.dropped
    with injector.injecting():
        harmed.send([frame])
        heard = harmed.receive()
    assert sent == [frame] and len(heard) == 3 and frame not in heard


def test_a_delayed_command_never_follows_the_closing_brake(tmp_path):
    rig, wire, sent = load_rig(write_rig(tmp_path), faults=["delay=200ms"]), Wire(), []
    wire.send = sent.extend
    injector = Injector(rig, lambda *_: wire)
    harmed = injector.wire(rig.file.link[0], False)
    with injector.injecting():
        harmed.send([Frame(1, b"power")])
    injector.t = 1.0
    harmed.send([Frame(1, b"brake")])
    harmed.receive()
    assert sent == [Frame(1, b"brake")]


def test_only_the_named_link_is_harmed(tmp_path):
    links = "".join(f'{SERIAL % name}name = "{name}"\n' for name in ("desk", "unit"))
    (tmp_path / "cut.toml").write_text('[link_faults]\nunplug_at_s = 0\non_link = "desk"')
    rig, wire = load_rig(write_rig(tmp_path, links), tmp_path / "cut.toml"), Wire()
    wire.receive = lambda timeout: [Frame(1, b"")]
    injector = Injector(rig, lambda *_: wire)
    wires = [injector.wire(table, False) for table in rig.file.link]
    with injector.injecting():
        assert [len(each.receive()) for each in wires] == [0, 1]


CUSTOM = '[[link]]\ntype = "custom"\nclass = "absent.py:Bench"\n'


@pytest.mark.parametrize(
    ("link", "setup", "scenario", "words"),
    [
        (None, "real", "[link_faults]\nloss_percent = 1", "loss_percent cannot be .* real train"),
        (None, "real", '[[faults]]\nkind = "doors_open"', "doors_open cannot be .* real train"),
        (CUSTOM, "hardware-in-the-loop", "[link_faults]\ndelay_ms = 5", "delay_ms .* custom link"),
        (None, "hardware-in-the-loop", '[link_faults]\ndelay_ms = 5\non_link = "x"', "on_link is"),
    ],
)
def test_what_cannot_be_injected_is_refused_by_name(tmp_path, link, setup, scenario, words):
    (tmp_path / "case.toml").write_text(scenario)
    rig = write_rig(tmp_path, link or SERIAL % (tmp_path / "no-port").as_posix(), setup=setup)
    with pytest.raises(InputError, match=words):
        hil.rig_run(rig, tmp_path / "case.toml", yes=True)
