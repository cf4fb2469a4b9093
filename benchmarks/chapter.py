"""The chapter's 1,000 m experiment: our ratios beside its own."""

from dataclasses import replace
from statistics import mean

import ato
from ato.route import Gradient
from ato.units import KWH, PERMIL
from hil.simulate import simulate
from plant import Stray, draw_stray

# What is compared, the gradient in ‰, the two entrants, and the chapter's seconds and per cent.
COMPARISONS = [
    ("Enhanced against the original", 0, ("fuzzy", 0.0), ("yasunobu", 0.0), -1.0, -16.0),
    ("Level 0.2 against the original", 0, ("fuzzy", 0.2), ("yasunobu", 0.0), 0.0, -20.0),
    ("Level 0.2 against none, falling 5‰", -5, ("fuzzy", 0.2), ("fuzzy", 0.0), 0.2, -6.5),
    ("Level 0.4 against none, falling 5‰", -5, ("fuzzy", 0.4), ("fuzzy", 0.0), 3.6, -18.6),
    ("Level 0.2 against none, rising 5‰", 5, ("fuzzy", 0.2), ("fuzzy", 0.0), 0.7, -1.8),
    ("Level 0.4 against none, rising 5‰", 5, ("fuzzy", 0.4), ("fuzzy", 0.0), 2.9, -4.9),
]


def measure(entrant: tuple[str, float], permil: float, strays: list[Stray]) -> tuple[float, float]:
    """Mean run time in seconds and energy in kWh."""
    train = ato.load_train("metro-190t")
    route = replace(ato.load_route("chapter"), gradients=(Gradient(0.0, permil * PERMIL),))
    name, coasting = entrant
    legs = [
        simulate(train, route, ato.make_controller(name, train, route, coasting=coasting), s).legs[
            0
        ]
        for s in strays
    ]
    return mean(leg.run_time for leg in legs), mean(leg.energy for leg in legs) / KWH


def main() -> None:
    fleets = ([Stray()], [draw_stray(seed) for seed in range(50)])
    print("| Comparison | The chapter | Data-sheet train | 50 trains of the envelope |")
    print("|---|---|---|---|")
    for title, permil, entrant, against, seconds, percent in COMPARISONS:
        cells = [title, f"{seconds:+.1f} s, {percent:+.1f}%"]
        for strays in fleets:
            time, energy = measure(entrant, permil, strays)
            base_time, base_energy = measure(against, permil, strays)
            cells.append(f"{time - base_time:+.1f} s, {100 * (energy / base_energy - 1):+.1f}%")
        print(f"| {' | '.join(cells)} |")
    time, energy = measure(("yasunobu", 0.0), 0, fleets[0])
    print(f"\nThe original method takes {time:.1f} s and {energy:.1f} kWh on the data-sheet train.")


if __name__ == "__main__":
    main()
