"""The signals are built quickly, and are still ordinary frozen dataclasses."""

import copy
import pickle
from dataclasses import FrozenInstanceError, dataclass, replace

import pytest

from ato.signals import Reason, Sensors


def test_a_signal_is_frozen_and_of_its_own_class():
    sensors = Sensors(t=1.0, pulses=3)
    assert type(sensors) is Sensors
    with pytest.raises(FrozenInstanceError):
        sensors.t = 2.0
    assert pickle.loads(pickle.dumps(sensors)) == copy.deepcopy(sensors) == sensors
    assert replace(sensors, pulses=None) == Sensors(t=1.0)


def test_arguments_and_defaults_are_those_of_the_dataclass():
    assert Reason("hold").weights == {}
    assert Reason("hold").weights is not Reason("hold").weights
    with pytest.raises(TypeError, match=r"Sensors.__init__\(\) takes 1 positional"):
        Sensors(1.0)


def test_a_signal_can_be_subclassed():
    class Plain(Reason):
        pass

    @dataclass(frozen=True)
    class Wider(Reason):
        extra: int = 0

    assert (type(Plain("hold")), Plain("hold").weights) == (Plain, {})
    assert Wider("hold", extra=1).extra == 1
