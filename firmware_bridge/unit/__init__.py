"""The emulated notch unit, and the wires that reach it with no hardware."""
