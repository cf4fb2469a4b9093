"""Runs over serial and CAN, with faults and in each mode; the plant and the unit alone."""

import re
import socket
import sys
import time
from contextlib import closing
from dataclasses import replace

import pytest

import ato
from ato.errors import LinkError
from ato.files import presets
from benchmarks.links import Run, interrupted, plant_killed, serving
from firmware_bridge.channels.can import CanChannel
from firmware_bridge.channels.serial import SerialChannel, SerialPort
from firmware_bridge.protocol.link import ProtocolLink
from firmware_bridge.zeromq.link import ZmqLink
from hil.loop.arming import arm
from hil.scenario.file import load_scenario
from hil.simulation.emulation import emulate, unit_step
from hil.simulation.hosting import plant_here
from tests.ato.bench import line

CHAPTER = load_scenario("chapter")
SHORT = replace(CHAPTER, route=line(300))
WIRES = ["serial", "can"]


@pytest.mark.parametrize(
    ("link", "faults", "counted"),
    [
        ("serial", {"loss_percent": 5}, "lost"),
        ("can", {"delay_ms": 50}, "accepted"),
        ("can", {"repetition_percent": 5}, "repeated"),
        ("can", {"reordering_percent": 5}, "repeated"),
        ("serial", {"flipped_bits_percent": 5}, "bad_crc"),
        ("serial", {"noise_percent": 5}, "garbled"),
        ("can", {"noise_percent": 5}, "bad_length"),
        ("can", {"other_traffic_percent": 50}, "foreign"),
    ],
)
def test_a_poor_link_costs_neither_the_stop_nor_a_marker(link, faults, counted):
    run = Run(SHORT, link, **faults).drive()
    assert run.result.outcome == "finished" and abs(run.result.legs[0].stop_error) < 0.3
    assert run.passed and run.received == run.passed
    counts = run.summary["link"]
    assert counts["controller"][counted] and counts["unit"][counted]


@pytest.mark.parametrize(("link", "at"), [("serial", 7.03), ("can", 41.57)])
@pytest.mark.parametrize("how", ["frozen", "unplugged"])
def test_an_interruption_brakes_the_train_for_good(link, how, at):
    delay, stayed = interrupted(CHAPTER, link, how, at)
    assert 0.1 < delay <= 0.4 and stayed


def test_a_tick_reports_the_worst_jerk_of_its_steps():
    plant, advance = plant_here(CHAPTER.train, CHAPTER.route, CHAPTER.stray.draw(0), unit_step(0.1))
    jerks = iter([0.2, 0.9, 0.1])

    def jolted(periods):
        return advance(periods)._replace(jerk=next(jerks))

    with emulate(replace(CHAPTER, link="can"), (plant, jolted)) as unit:
        assert unit.tick(1).jerk == 0.9


def test_a_link_too_slow_to_arm_says_so():
    with pytest.raises(LinkError, match=r"too severe .* [1-9]\d+ came too late"):
        Run(CHAPTER, "can", delay_ms=200).drive()


def test_a_flag_adds_a_link_fault_to_the_scenario_s(ato_json, tmp_path):
    path = tmp_path / "poor.toml"
    (tmp_path / "short.csv").write_text("position_m,stop,limit_kmh\n0,A,50\n150,B,")
    path.write_text('route = "short.csv"\nlink = "serial"\n[link_faults]\nloss_percent = 5\n')
    status, run = ato_json("sim", path, "--fault", "noise=2%")
    again = Run(load_scenario(str(path)), "serial", loss_percent=5, noise_percent=2).drive()
    assert status == 0 and run["link"] == again.summary["link"]
    assert run["legs"][0]["stop_error_m"] == again.result.legs[0].stop_error


@pytest.mark.parametrize(
    ("mode", "link", "script", "stop"),
    [
        ("stop-only", "serial", "0,P4\n25,N", (-0.3, 0.3)),
        ("manual", "zmq", "0,P4\n25,N\n30,B5", (-900, -100)),
        ("shadow", "can", "0,P4\n25,N\n30,B5", (-900, -100)),
    ],
)
def test_the_handle_drives(tmp_path, monkeypatch, mode, link, script, stop):
    # A train that stops short stands there until its leg times out.
    monkeypatch.setattr("hil.loop.scoring.scorer._GRACE", 0.0)
    (tmp_path / "hand.csv").write_text(f"time_s,notch\n{script}\n")
    (tmp_path / "s.toml").write_text(f'route = "chapter"\nmode = "{mode}"\nhandle = "hand.csv"')
    run = Run(load_scenario(str(tmp_path / "s.toml")), link).drive()
    assert max(notch for _, notch, _ in run.outputs) == 4
    assert stop[0] < run.result.legs[0].stop_error < stop[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sim --fault loss=5%", "need --link serial"),
        ("sim --link can --fault loss=0.05", "loss_percent=5 or loss=5%"),
        ("sim --link can --fault loss_percent=101", "100"),
        ("sim --link can --fault delay_ms=nan", "delay_ms"),
        ("sim --link can --fault gremlins=1", "no such fault"),
        ("sim --link can --fault unplug_for_s=1", "needs unplug_at_s"),
        ("sim --mode manual", "--handle SCRIPT"),
        ("sim --handle nowhere.csv", "nowhere.csv"),
        ("unit --port x --listen 0", "only one"),
        ("unit --interface virtual", "--channel"),
        ("unit --plant 1 --route chapter", "plant decides"),
        ("unit --timeout-ms 50", "exceed the period"),
        ("plant --listen 70000", "neither a port"),
    ],
)
def test_bad_input_is_named(ato_json, arguments, message):
    status, said = ato_json(*arguments.split())
    assert status == 2 and message in said["error"]["message"]


@pytest.mark.parametrize("command", ["plant", "unit"])
def test_a_busy_port_is_a_failed_link(ato_json, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, said = ato_json(command, "--listen", taken.getsockname()[1], "--duration", 0)
    assert status == 3 and "cannot listen" in said["error"]["message"]


def test_the_bench_unit_ends_with_one_object(ato_json):
    status, said = ato_json("unit", "--duration", 0.1)
    assert status == 0 and said["link"]["unit"]["sent"] > 0 and said["events"] == []


@pytest.mark.parametrize("kind", WIRES)
@pytest.mark.wall_clock
def test_another_process_drives_the_train_until_it_falls_silent(kind, tmp_path):
    # This runs on the wall clock, so the brake lets go and the motors pull without much ado.
    sheet = presets.locate("trains", "metro-190t").read_text()
    (quick := tmp_path / "t.toml").write_text(re.sub(r"(lag|time)_s = \S+", r"\1_s = 0.05", sheet))
    flags = ["--link", kind, "--timeout-ms", "600", "--duration", "30"]
    flags += ["--listen", "0"] if kind == "can" else []
    with (
        serving("plant", "--train", str(quick), "--listen", "0") as (plant, address),
        serving("unit", "--plant", address, *flags) as (unit, url),
    ):
        wire = CanChannel("slcan", url) if kind == "can" else SerialChannel(SerialPort(url))
        with closing(ProtocolLink(wire, time.monotonic, 0.1, (), 0.6)) as link:
            arm(link, ato.load_train("metro-190t"), lambda: time.sleep(0.03), 0.1)
            deadline = time.monotonic() + 10
            while link.receive().pulses < 2:
                assert time.monotonic() < deadline
                link.send(7, False)
                time.sleep(0.05)
            assert "armed" in unit.stdout.readline()
            assert "tripped: command timeout" in unit.stdout.readline()
        plant.kill()
        assert unit.wait(10) == 3


def test_the_plant_restarts_with_the_period_asked_for():
    with serving("plant", "chapter", "--listen", "0") as (_, address), ZmqLink(address) as link:
        link.send(7, False)
        assert link.tick(50)["position"] > 1
        with pytest.raises(LinkError, match="'restart' must be"):
            link.restart(0)
        assert link.restart(0.02) == (7, 9, CHAPTER.route.markers)
        truth = link.tick(5)
        assert (truth["t"], truth["position"]) == (pytest.approx(0.1), 0)


@pytest.mark.skipif(sys.platform != "linux", reason="finds the plant through /proc")
def test_a_killed_plant_ends_a_run_over_a_wire():
    status, _, said, left = plant_killed("serial")
    assert (status, said[-1], left) == (3, "ato: the plant process was killed by signal 9", [])
