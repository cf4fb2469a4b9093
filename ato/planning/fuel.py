"""What power costs a diesel, as the planner's search sees it."""

from ato.train import Engine

# A notch that saves less than this share of the top notch's fuel is not worth a move of its own.
_LEAST_SAVING = 1e-4


def power_costs(engine: Engine) -> list[tuple[float, float]]:
    """Rows of (power drawn, its cost), from idling to full power, which costs just its power.

    Idling costs the same over a given time however the train is driven, so it is left out. So is a
    notch that burns more than a mixture of two others would: the search would otherwise switch
    between those at every step, and no engine loads that quickly.
    """
    full, most = engine.fuel[-1]
    scale = full / (most - engine.idle_rate)
    rows: list[tuple[float, float]] = []
    for power, rate in engine.fuel:
        cost = (rate - engine.idle_rate) * scale
        while len(rows) > 1:
            (p0, c0), (p1, c1) = rows[-2:]
            if c1 < c0 + (cost - c0) * (p1 - p0) / (power - p0) - _LEAST_SAVING * full:
                break
            rows.pop()
        rows.append((power, cost))
    return rows
