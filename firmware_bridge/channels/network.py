"""What the links over IP share."""

import os
import socket

from ato.errors import LinkError


def route_to(host: str) -> tuple[str, str]:
    """The unit's IPv4 address, and ours on its network. We listen on that one alone."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            # This sends nothing, whatever the port.
            probe.connect((host, 1))
            return probe.getpeername()[0], probe.getsockname()[0]
    except (OSError, ValueError, TypeError) as error:
        raise LinkError(f"Cannot reach {host}: {cause(error)}.") from None


def cause(error: Exception) -> str:
    number = getattr(error, "errno", None) or 0
    text = os.strerror(number) if 0 < number < 1000 else getattr(error, "strerror", None)
    return str(text or error).rstrip(".").lower()
