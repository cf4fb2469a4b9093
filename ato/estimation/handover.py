"""Finds a brake handover that the data sheet does not tell of.

An electric brake may cut out at a low speed, before a slower air brake has built up. Where the
train brakes through such a speed for the first time, rival filters are started, each of which
takes the cut-out to be happening just then. The most likely filter is the one that is believed.
A declared electric brake may likewise go at any speed, if the line ceases to take its power.
"""

from typing import NamedTuple

from ato.estimation import motion
from ato.estimation.priors import BACKUP_GRIP_CORRELATION, HANDOVER
from ato.model.dynamics import grip_at
from ato.model.state import State
from ato.record import Array
from ato.units import KMH

# m/s. Where a cut-out is looked for, and the width of the bands in which that is kept track of.
_SLOWEST, _FASTEST, _BAND = 3 * KMH, 20 * KMH, 0.25
# m/s. Where most of them lie.
_LIKELY = 6 * KMH, 16 * KMH
# m/s². A lighter brake than this would hardly be missed.
_LEAST_BRAKING = 0.1
# s. A rival is started this often, so the time of its cut-out is this unsure.
_INTERVAL, _ONSET_SD = 0.19, 0.08
# A new rival's odds against the believed filter, and those at which a rival is given up.
_NEW_ODDS, _HOPELESS = 1e-4, 1e-9
# The odds, at each later stop, that a handover which was found does not happen.
_MISTAKEN_ODDS = 0.01
# A brake that is further than this share from its demand may just be slow: the odds are this less.
_BUILDING, _BUILDING_ODDS = 0.4, 1e-3
# For each of the two kinds.
_MOST_RIVALS = 4
# m/s. How far the cut-out's speed may move from one stop to the next.
_CUT_OUT_DRIFT = 0.02
# W/kg. And the auxiliaries' load, as compressors start and stop.
_KEPT_POWER_DRIFT = 0.1
_SPEED, _CLOCK, _CUT_OUT = map(State.slot, ("speed", "handover_clock", "cut_out_speed"))
_BACKUP, _RISE, _KEPT_POWER = map(State.slot, ("backup", "backup_rise", "kept_power"))


class Rival(NamedTuple):
    state: State
    cov: Array


class HandoverSearch:
    def __init__(self, state: State, cov: Array, blended: bool) -> None:
        self._state, self._cov = state, cov
        self._most_rivals = _MOST_RIVALS * (1 + blended)
        self.rivals: list[Rival] = []
        self._searched: set[int] = set()
        """The bands of speed that were braked through in earlier stops."""
        self._braked_in: set[int] = set()
        self._started_at = self._refusal_tried_at = -1e9
        self._doubted = False
        self.cut_out_at = -1e9
        """When the brake was last believed to cut out, even if that belief has been given up."""

    def update(self, now: float, trusted: bool) -> None:
        """Call once a cycle, after the measurements. A wheel that may slide is not `trusted`."""
        state = self._state
        if self.rivals:
            self._rank(trusted)
        state.likelihood = 1.0
        if state.cut_out_speed and state.handover_clock > 0:
            self.cut_out_at = now - state.handover_clock
        if state.electric_effort > _LEAST_BRAKING and trusted and not state.refused_for:
            self._suspect_refusal(now)
        if not (_SLOWEST < state.speed < _FASTEST and state.braking > _LEAST_BRAKING and trusted):
            return
        if state.cut_out_speed:
            if not (self._doubted or state.handed_over):
                # It may have been a mistake, or the motors may be out of use.
                self._doubted = True
                rival = self._start_rival()
                rival.state.cut_out_speed, rival.state.likelihood = 0.0, _MISTAKEN_ODDS
                motion.forget(rival.cov, _CUT_OUT, 0.0)
            return
        band = int(state.speed / _BAND)
        self._braked_in.add(band)
        if band not in self._searched and now - self._started_at >= _INTERVAL:
            self._started_at = now
            rival = self._start_rival()
            _cut_out_now(*rival)
            self._allow_for_building(rival)

    def _suspect_refusal(self, now: float) -> None:
        if now - self._refusal_tried_at < _INTERVAL:
            return
        self._refusal_tried_at = now
        rival = self._start_rival()
        rival.state.handed_over, rival.state.refused_for = self._state.handed_over, _ONSET_SD
        missed = self._state.brake * self._state.electric_effort * _ONSET_SD
        rival.state.speed += missed
        rival.cov[_SPEED, _SPEED] += missed * missed
        self._allow_for_building(rival)

    def _allow_for_building(self, rival: Rival) -> None:
        if self._state.brake_gap > _BUILDING * self._state.braking:
            rival.state.likelihood *= _BUILDING_ODDS

    @property
    def settled(self) -> bool:
        """Whether a handover has been found, or the brake has been seen wherever one is likely."""
        unseen = set(range(int(_LIKELY[0] / _BAND), int(_LIKELY[1] / _BAND))) - self._searched
        return self._state.cut_out_speed > 0 or not unseen

    def stopped(self) -> None:
        self.rivals.clear()
        if self._state.refused_for:
            self._state.refused_for = 0.0
            self._cov[_KEPT_POWER, _KEPT_POWER] += _KEPT_POWER_DRIFT * _KEPT_POWER_DRIFT
        if self._state.cut_out_speed:
            self._cov[_CUT_OUT, _CUT_OUT] += _CUT_OUT_DRIFT * _CUT_OUT_DRIFT
        elif not self._doubted:
            self._searched |= self._braked_in
        self._braked_in.clear()
        self._doubted = False

    def _start_rival(self) -> Rival:
        if len(self.rivals) == self._most_rivals:
            self.rivals.pop()
        rival = Rival(self._state.copy(), self._cov.copy())
        rival.state.likelihood, rival.state.handed_over = _NEW_ODDS, 0.0
        self.rivals.append(rival)
        return rival

    def _rank(self, trusted: bool) -> None:
        """Believe the most likely filter, and restate the others' odds against it."""
        state, rivals = self._state, self.rivals
        rivals.sort(key=lambda rival: -rival.state.likelihood)
        if trusted and rivals[0].state.likelihood > state.likelihood:
            best, rivals[0] = rivals[0], Rival(state.copy(), self._cov.copy())
            state.slots[:], self._cov[:] = best.state.slots, best.cov
        for rival in rivals:
            rival.state.likelihood /= state.likelihood
        rivals[:] = [rival for rival in rivals if trusted and rival.state.likelihood > _HOPELESS]


def _cut_out_now(state: State, cov: Array) -> None:
    for name, prior in HANDOVER.items():
        setattr(state, name, prior.mean)
        motion.forget(cov, State.slot(name), prior.sd * prior.sd)
    state.backup_dead_time += state.dead_time
    state.backup_lag += state.lag
    cov[_BACKUP, _RISE] = cov[_RISE, _BACKUP] = (
        BACKUP_GRIP_CORRELATION * HANDOVER["backup"].sd * HANDOVER["backup_rise"].sd
    )
    state.backup *= grip_at(state, state.speed)
    state.cut_out_speed, state.handover_clock, state.handed_over = state.speed, 0.0, 1.0
    slowing, variance = max(-state.acceleration, 0.0), _ONSET_SD * _ONSET_SD
    motion.forget(cov, _CLOCK, variance)
    motion.forget(cov, _CUT_OUT, slowing * slowing * variance + cov.item(_SPEED, _SPEED))
    cov[_CLOCK, _CUT_OUT] = cov[_CUT_OUT, _CLOCK] = slowing * variance
