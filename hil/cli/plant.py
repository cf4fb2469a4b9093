"""`ato plant`."""

from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.output import print_json
from hil.cli.serving import announce, until_stopped


def plant(
    scenario: options.ScenarioName = None,
    train: options.Train = None,
    route: options.Route = None,
    seed: options.Seed = None,
    nominal: options.Nominal = False,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    listen: Annotated[
        str,
        Option(
            metavar="ADDRESS",
            help="A port on the loopback interface (0 for any), or a ZeroMQ address.",
        ),
    ] = "5555",
    duration: options.Duration = None,
    as_json: options.AsJson = False,
) -> int:
    """Serve the simulated train over ZeroMQ, to `ato unit` or a controller of your own."""
    from firmware_bridge.zeromq.server import PlantServer, ServedPlant
    from firmware_bridge.zeromq.wire import UnitSetup
    from hil.run.summary import set_up
    from hil.scenario.file import load_scenario
    from plant.faults import make_plant

    loaded = load_scenario(
        scenario,
        train=train,
        route=route,
        seed=seed,
        period=period,
        nominal=nominal,
        no_edge_times=no_edge_times,
    )

    setup = UnitSetup(loaded.train.power_notches, loaded.train.brake_notches, loaded.route.markers)

    def start(period: float) -> tuple[ServedPlant, UnitSetup]:
        return make_plant(loaded.train, loaded.route, loaded.stray.draw(loaded.seed), period), setup

    with (
        PlantServer(start(loaded.period)[0], options.zmq_address(listen), start) as server,
        until_stopped(duration) as wanted,
    ):
        announce(
            f"The plant is at {server.address} with {loaded.train.name} on {loaded.route.name}, "
            f"seed {loaded.seed}. Ctrl-C stops it.",
            as_json,
        )
        server.serve(wanted)
    if as_json:
        found = {"seed": loaded.seed, "address": server.address, "requests": server.requests}
        print_json(set_up(loaded) | found)
    else:
        print(f"Answered {server.requests} requests.")
    return 0
