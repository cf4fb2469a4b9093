"""Finds the one wiring fault that explains every notch that was read back."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import combinations

from ato.train import Train

Wires = frozenset[str]
Codes = Mapping[int, Wires]
"""The wires that each notch energises."""
_Fault = tuple[str, Callable[[Wires], Wires]]

_MOST_SUSPECTS = 3


def binary_codes(train: Train) -> Codes:
    """Power and brake as two binary numbers, for every code that their wires can carry."""
    codes: dict[int, Wires] = {0: frozenset()}
    for side, sign, most in (("power", 1, train.power_notches), ("brake", -1, train.brake_notches)):
        bits = range(most.bit_length())
        for n in range(1, 1 << len(bits)):
            codes[sign * n] = frozenset(f"{side} bit {bit}" for bit in bits if n >> bit & 1)
    return codes


def diagnose(read: Mapping[int, int | None], codes: Codes | None) -> str:
    """`read` has what each notch tried was read back as; None for a code that is no notch."""
    answers = set(read.values())
    if answers == {None}:
        return "no notch is ever read back: check the read-back wiring and its mapping"
    if len(answers) == 1 and len(read) > 2:
        return "the read-back never changes: the outputs have no supply, or ignore the commands"
    if codes:
        notches = {wires: notch for notch, wires in codes.items()}
        suspects = [
            words
            for words, fault in _faults(codes)
            if all(notches.get(fault(codes[sent])) == got for sent, got in read.items())
        ]
        if 0 < len(suspects) <= _MOST_SUSPECTS:
            return ", or ".join(suspects)
    if all(got == -sent for sent, got in read.items()):
        return "power and brake are swapped"
    return "no one stuck or swapped wire explains it: compare the wiring with `ato rig monitor`"


def _faults(codes: Codes) -> Iterator[_Fault]:
    names = sorted(set().union(*codes.values()))
    for name in names:
        wire = frozenset((name,))
        yield f"the wire {name} is stuck off", partial(_without, wire)
        yield f"the wire {name} is stuck on", wire.union
    for a, b in combinations(names, 2):
        yield from _pair_faults(a, b)


def _pair_faults(a: str, b: str) -> Iterator[_Fault]:
    pair = frozenset((a, b))
    yield f"the wires {a} and {b} are swapped", lambda on: on ^ pair if len(on & pair) == 1 else on
    yield f"the wires {a} and {b} are shorted together", lambda on: on | pair if on & pair else on


def _without(wire: Wires, on: Wires) -> Wires:
    return on - wire
