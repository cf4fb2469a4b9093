"""When the holding brake must be asked for on a rise, so that the train does not roll back."""

from ato.drivers.base import View

# It is asked for this share of the brake's delay before standstill, on a rise of this many m/s².
_SHARE_OF_DELAY, _STEEP_RISE = 0.7, 0.25
# At standstill a slow brake has built up to this share of what holds the train.
_BUILT_UP = 0.5


def uphill_lead(view: View, unheld: float) -> float:
    """Seconds that the brake needs to hold a train which gravity pulls back by `unheld` m/s²."""
    lead = _SHARE_OF_DELAY * view.estimate.brake_delay * min(unheld / _STEEP_RISE, 1.0)
    # However slight the rise, a slow brake would let the train roll for seconds.
    return max(lead, view.build_up_time(_BUILT_UP * unheld)) if view.time_scale > 1 else lead
