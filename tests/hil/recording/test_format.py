"""What a recording holds, for this program and for others."""

import json
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader

from ato import Fault, InputError, Marker, Sensors, State
from hil.loop.cycle import CycleTiming, RawFrame
from hil.recording.codec import from_json, to_json
from hil.recording.irregular import Opaque
from hil.recording.reader import open_recording
from hil.recording.writer import RecordingWriter, create
from tests.hil.recordings import write


def round_trip(record, kind=None):
    text = json.dumps(to_json(record), allow_nan=False)
    return from_json(kind or type(record), json.loads(text))


def test_a_run_comes_back_as_it_went_in(run, tmp_path):
    header, cycles = run
    recording = open_recording(write(tmp_path / "a.mcap", header, cycles, {"passed": True}))
    assert recording.summary == {"passed": True}
    assert (recording.header, list(recording.cycles())) == (header, cycles)
    assert recording.warnings == []


def test_format_version_1_opens_whole():
    """The file is never made again: it stands for the recordings that users keep."""
    recording = open_recording(Path(__file__).with_name("version1.mcap"))
    header, (*cycles, last) = recording.header, recording.cycles()
    assert (header.format_version, header.seed, header.options) == (1, 7, {"coasting": 0.5})
    assert [stop.name for stop in header.route.stops] == ["Süd", "<script>"]
    assert header.train.brake_notches == 9 and "[stopping]" in header.rules
    assert [cycle.index for cycle in cycles] == list(range(177))
    assert sum(cycle.command.notch for cycle in cycles) == 27
    assert sum(cycle.sensors.pulses for cycle in cycles) == 35587
    assert cycles[-1].truth.position == 40.0067672067603
    assert cycles[-1].command.state is State.FINISHED
    assert cycles[3].timing == CycleTiming(1e-4, 2e-4, 3e-5, 1)
    assert cycles[3].frames[0] == RawFrame(0.3, "can", True, 0x120, b"\x01\xff", True)
    assert cycles[3].frames[1].identifier is None
    assert np.isnan(last.sensors.speed) and last.sensors.pulses == 2**70 and last.truth is None
    assert last.command.faults == (Fault.SENSORS_IMPLAUSIBLE,)
    assert (recording.summary, recording.warnings) == ({"passed": True}, [])


ODD = st.one_of(
    st.none(),
    st.booleans(),
    st.floats(),
    st.integers(),
    st.text(st.characters(), max_size=3),
    st.binary(max_size=3),
    st.sampled_from(
        [np.float32(0.1), np.uint8(200), np.True_, Decimal("1.5"), Fraction(1, 3), 1j, 10**400]
    ),
)


@settings(max_examples=80)
@given(ODD, st.sampled_from(["t", "fresh", "pulses", "speed", "markers", "unit_fault", "handle"]))
def test_any_sensor_value_is_kept_exactly(value, field):
    for sensors in (
        replace(Sensors(t=0.0), **{field: value}),
        Sensors(t=0.0, markers=(Marker(value, 1.0),), open_interlocks=("doors", value)),
        Sensors(t=0.0, markers=[Marker(1.0), value]) if value is not None else Sensors(t=-0.0),
    ):
        assert repr(round_trip(sensors)) == repr(sensors)


def test_an_object_of_another_class_is_named_and_never_built():
    assert round_trip(Sensors(t=0.0, speed=Path())).speed == Opaque(type(Path()).__name__)
    tampered = {"t": 0, "odd": json.dumps({"speed": ["os.system", "true"]})}
    assert from_json(Sensors, tampered).speed == Opaque("true")


@dataclass(frozen=True)
class Older:
    t: float


@dataclass(frozen=True)
class Newer:
    t: float
    load: float | None = 1.0
    others: tuple[Older, ...] = ()


def test_fields_and_names_can_be_added(run):
    newer = Newer(1.0, None, (Older(2.0),))
    assert round_trip(newer) == newer
    assert round_trip(newer, Older) == Older(1.0)
    assert round_trip(Older(1.0), Newer) == Newer(1.0)
    command = replace(run[1][0].command, faults=("wheel_on_fire",))
    assert round_trip(command).faults[0].value == "wheel_on_fire"


def conforms(value, schema):
    """Also that the schema keeps to what Foxglove reads: one type, and no list of lists."""
    kinds = {"object": dict, "array": list, "string": str, "integer": int, "boolean": bool}
    assert isinstance(value, (kinds | {"number": int | float})[schema["type"]])
    assert set(schema) <= {"type", "properties", "items", "additionalProperties"}
    if schema["type"] == "object":
        for key, item in value.items():
            conforms(item, schema["properties"][key])
    elif schema["type"] == "array":
        assert schema["items"]["type"] != "array"
        for item in value:
            conforms(item, schema["items"])


def test_other_programs_get_strict_json_and_numbers_for_names(run, tmp_path):
    header, cycles = run
    last = cycles[-1]
    faulty = replace(
        last,
        sensors=Sensors(t=float("nan"), pulses="x"),
        command=replace(last.command, faults=(Fault.ROLLBACK,)),
        frames=(RawFrame(0.0, "can", True, 1, b"a"),),
    )
    with write(tmp_path / "a.mcap", header, [*cycles[:-1], faulty]).open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        legend = {record.name: record.metadata for record in reader.iter_metadata()}
        found = list(reader.iter_messages("/ato/cycle"))
    assert len(found) == len(cycles)
    schema = json.loads(found[0][0].data)
    for _, _, message in found:
        data = json.loads(message.data, parse_constant=pytest.fail)
        conforms(data, schema)
        assert (
            legend["ato.rule_numbers"][str(data["plot"]["rule"])]
            == data["command"]["reason"]["rule"]
        )
        assert legend["ato.state_numbers"][str(data["plot"]["state"])] == data["command"]["state"]
    assert data["plot"]["faults"] == [4] and legend["ato.fault_numbers"]["4"] == "rollback"


def test_the_notch_that_acted_is_the_read_back_in_shadow_mode(run, tmp_path):
    header, (cycle, *_) = run
    cycle = replace(cycle, sensors=replace(cycle.sensors, readback=-8))
    path = write(tmp_path / "a.mcap", replace(header, options={"mode": "shadow"}), [cycle])
    assert next(open_recording(path).cycles()).notch == -8
    assert cycle.notch == cycle.command.notch != -8


def test_a_file_is_overwritten_only_when_asked(run, tmp_path):
    (path := tmp_path / "a.mcap").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        create(path, overwrite=False)
    assert path.read_text() == "precious"
    RecordingWriter(path, run[0], create(path, overwrite=True)).close()
    assert open_recording(path).summary is None
