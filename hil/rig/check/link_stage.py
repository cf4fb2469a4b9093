"""The first stage, which energises nothing: is the rig heard, and how well?"""

from collections import Counter
from collections.abc import Iterator

from hil.loop.arming import ARMING_TIMEOUT
from hil.rig.check.bench import Bench
from hil.rig.check.finding import Finding, Status, at_most
from hil.rig.file import Rig
from hil.rig.merge import MergedLink

STAGE = "link"
NAMES = ("frames heard", "loop jitter", "round trip", "frame loss")
_DAMAGE = ("garbled", "bad_crc", "bad_length", "checksum", "length")


def check_link(
    rig: Rig, links: MergedLink, bench: Bench, command: tuple[int, bool] | None, seconds: float
) -> Iterator[Finding]:
    heard = _heard(rig, links, bench, command)
    yield heard
    if heard.status is Status.FAIL:
        return
    # A unit answers only commands that echo its clock, so the first few do not count.
    bench.hold(command, 3 * rig.period)
    before = Counter(links.counts)
    bench.round_trips.clear()
    bench.resume()
    bench.hold(command, seconds)
    counts = Counter(links.counts) - before
    yield _jitter(rig, bench)
    yield _round_trip(rig, bench, command is not None)
    yield _loss(rig, counts)


def _heard(rig: Rig, links: MergedLink, bench: Bench, command: tuple[int, bool] | None) -> Finding:
    moves = any(member.senses_motion for member in links.members)
    if not (moves or rig.reads_back):
        return Finding(STAGE, NAMES[0], Status.SKIPPED, cause="the rig reports nothing")

    def all_heard(_: object) -> bool:
        # A board that answers only when asked cannot be heard while nothing is sent.
        answered = bench.sensors.readback is not None or links.counts.get("accepted", 0) > 0
        return bench.heard_at is not None if moves else answered or command is None

    took = bench.hold(command, ARMING_TIMEOUT, all_heard)
    return at_most(STAGE, NAMES[0], took, ARMING_TIMEOUT, "s", why_silent(links))


def why_silent(links: MergedLink) -> str:
    counts = Counter(links.counts)
    if counts["accepted"]:
        return "frames come, but not the train's motion: check its sender and its mapping"
    if any(counts[key] for key in _DAMAGE):
        return "only damaged data comes: check the bit rate, the checksum and the earth"
    if counts["other_sender"]:
        return "only another sender is heard: check host, or device_id"
    if counts["foreign"] or counts["other"]:
        return "the bus carries only other traffic: check the identifiers and the unit's power"
    return "silent bus: check the unit's power, the cable, the termination and the bit rate"


def _jitter(rig: Rig, bench: Bench) -> Finding:
    keeper = bench.keeper
    late = max(keeper.lateness.percentile(99) or 0.0, rig.period if keeper.missed else 0.0)
    limit = rig.file.check.max_jitter_ms or rig.period * 1000 / 5
    cause = f"this computer is busy or saving power; {keeper.missed} deadlines were missed"
    return at_most(STAGE, NAMES[1], late * 1000, limit, "ms", cause)


def _round_trip(rig: Rig, bench: Bench, sending: bool) -> Finding:
    if not sending:
        return Finding(STAGE, NAMES[2], Status.SKIPPED, cause="nothing was sent")
    worst = max(bench.round_trips, default=bench.link.round_trip)
    if worst is None and not any(table.own_protocol for table in rig.file.link):
        why = "this hardware does not answer commands; the notches' read-back delay includes it"
        return Finding(STAGE, NAMES[2], Status.SKIPPED, cause=why)
    limit = rig.file.check.max_round_trip_ms or rig.file.watchdog_timeout_s * 1000 / 2
    if worst is None:
        cause = "the unit is heard but takes no command: check the transmit wire"
        return Finding(STAGE, NAMES[2], Status.FAIL, None, limit, "ms", cause)
    cause = "a slow adapter or a crowded bus; a USB serial adapter may hold bytes for 16 ms"
    return at_most(STAGE, NAMES[2], worst * 1000, limit, "ms", cause)


def _loss(rig: Rig, counts: Counter[str]) -> Finding:
    # A damaged frame also leaves a gap in its counter, if it has one.
    lost = max(counts["lost"], sum(counts[key] for key in _DAMAGE))
    if not lost + counts["accepted"]:
        return Finding(STAGE, NAMES[3], Status.SKIPPED, cause="no frames were counted")
    percent = 100 * lost / (lost + counts["accepted"])
    cause = "a loose or unterminated cable, electrical noise, or a crowded bus"
    found = at_most(STAGE, NAMES[3], percent, rig.file.check.max_loss_percent, "%", cause)
    if found.status is Status.PASS and not all(table.own_protocol for table in rig.file.link):
        return found._replace(cause="a missing frame shows only in a message with a counter")
    return found
