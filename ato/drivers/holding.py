"""When the holding brake must be asked for on a rise, so that the train does not roll back."""

from ato.drivers.base import View

# It is asked for this share of the brake's delay before standstill, on a rise of this many m/s².
_SHARE_OF_DELAY, _STEEP_RISE = 0.7, 0.25


def uphill_lead(view: View, unheld: float) -> float:
    """Seconds that the brake needs to hold a train which gravity pulls back by `unheld` m/s²."""
    return _SHARE_OF_DELAY * view.estimate.brake_delay * min(unheld / _STEEP_RISE, 1.0)
