"""A long recording, made by laying one real run end to end."""

from dataclasses import replace


def repeated(header, cycles, times):
    """The header and a stream of the cycles, on a route that is `times` as long."""
    route = header.route
    length, legs = route.stops[-1].position, len(route.stops) - 1

    def along(items):
        return tuple(
            item._replace(position=item.position + lap * length)
            for lap in range(times)
            for item in items
        )

    def stream():
        for lap in range(times):
            shift, first = lap * length, lap * len(cycles)
            for cycle in cycles:
                command, truth = cycle.command, cycle.truth
                stop, estimate = command.reason.predicted_stop, command.estimate
                command = replace(
                    command,
                    stop=command.stop + lap * legs,
                    estimate=replace(estimate, position=estimate.position + shift),
                    reason=replace(command.reason, predicted_stop=stop and stop + shift),
                )
                yield replace(
                    cycle,
                    index=cycle.index + first,
                    t=cycle.t + first * header.period,
                    command=command,
                    truth=truth._replace(position=truth.position + shift),
                )

    long = replace(
        route,
        stops=(route.stops[0], *along(route.stops[1:])),
        limits=along(route.limits),
        gradients=along(route.gradients),
        curves=along(route.curves),
        markers=tuple(x + lap * length for lap in range(times) for x in route.markers),
    )
    return replace(header, route=long), stream()
