"""The one statement of a train's forces, of their response, and of its braking curve."""
