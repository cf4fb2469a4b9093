"""Serial ports and CAN buses, as carriers of frames."""
