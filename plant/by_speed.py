"""The data sheet's tables against speed, as the plant reads them."""

import numpy as np

from ato.train import Train
from plant.track import Array


def speed_table(train: Train) -> Array:
    """The `by_speed` of `physics`. It has no columns if the data sheet has no table."""
    traction, brake = train.traction, train.brake
    speeds = sorted(
        {v for v, _ in (*traction.by_speed, *brake.by_speed, *brake.emergency_by_speed)}
    )
    service = brake.by_speed or ((0.0, 1.0),)
    tables = (
        traction.by_speed or ((0.0, traction.max_force),),
        service,
        brake.emergency_by_speed or service,
    )
    return np.array([speeds, *(np.interp(speeds, *np.array(rows).T) for rows in tables)])
