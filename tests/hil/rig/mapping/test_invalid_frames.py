"""A mapped link when it cannot be sure what the hardware got, or what it shows."""

from contextlib import suppress

import pytest

from ato.errors import LinkError
from tests.hil.rig.mapping.mocks import DEVICES, Bench

each_rig = pytest.mark.parametrize("name", DEVICES)


def powering(name):
    bench = Bench(name).arm()
    for _ in range(5):
        bench.link.receive()
        bench.link.send(3, False)
        bench.wait()
    assert bench.device.outputs() == (3, False)
    return bench, bench.link.members[0].link


def braking(bench):
    notch, emergency = bench.device.outputs()
    return notch <= 0 and emergency


@each_rig
@pytest.mark.parametrize("then", ["send", "close"])
def test_an_emergency_brake_that_could_not_be_written_is_sent_again(name, then, monkeypatch):
    def full(frames):
        raise LinkError("the port takes no data")

    bench, link = powering(name)
    with monkeypatch.context() as patch, suppress(LinkError):
        patch.setattr(bench.device.can, "send", full)
        patch.setattr(bench.device.serial, "send", full)
        link.send(-9, True)
    assert not braking(bench)
    link.send(-9, True) if then == "send" else link.close()
    assert braking(bench)


@each_rig
def test_closing_brakes_even_if_the_link_was_disarmed_since_it_last_sent(name):
    bench, link = powering(name)
    link.arm(False)
    link.close()
    assert braking(bench)


@pytest.mark.parametrize(
    ("signal", "levels", "name"),
    [("MasterController", (-9, -8), "handle"), ("Step3Live", (1, 0), "read-back")],
)
def test_chattering_contacts_do_not_keep_their_last_notch_for_ever(signal, levels, name):
    bench = Bench("train-line")
    mapping = bench.rig.file.link[0].dbc
    handle = mapping.handle.model_copy(update={"settling_ms": 80})
    decoder = mapping.model_copy(update={"handle": handle}).decoder(
        bench.train, bench.route, bench.rig.path.parent
    )
    faults = []
    for cycle in range(16):
        if cycle >= 3:
            bench.device.force = {"MotorLive": 1, "Step4Live": 1, signal: levels[cycle % 2]}
        bench.wait()
        for frame in bench.device.can.receive():
            decoder.feed(bench.device.now, frame)
        faults.append(decoder.sensors(bench.device.now).unit_fault)
    assert faults[2:14] == [None] * 12 and faults[-1] == f"the {name} keeps changing"
