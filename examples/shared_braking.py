"""Finds the headway at which trains on a DC supply share the most braking energy.

A rectifier takes nothing back, so braking is used only if another train draws power just then.
"""

import hil


def best_headway(headways=range(60, 181, 10), trains=4, route="tram", train="tram"):
    print("Headway s  Used again kWh  Refused kWh  Substations kWh  Hindered s")
    used = {}
    for headway in headways:
        run = hil.sim(
            train=train,
            route=route,
            supply="dc-1500",
            trains=trains,
            headway=headway,
            keep_cycles=False,
        )
        supply, hindered = run.supply, sum(each.hindered_s for each in run.trains)
        refused = supply.rheostat_kwh + supply.friction_kwh
        print(
            f"{headway:9g} {supply.regenerated_kwh:15.1f} {refused:12.1f} "
            f"{supply.substation_kwh:16.1f} {hindered:11.0f}"
        )
        # A train that is held brakes more often, which saves nothing.
        if run.passed and not hindered:
            used[headway] = supply.regenerated_kwh
    best = max(used, key=used.get, default=None)
    print(f"Most is shared at {best:g} s." if used else "The trains hinder each other throughout.")
    return best


if __name__ == "__main__":
    best_headway()
