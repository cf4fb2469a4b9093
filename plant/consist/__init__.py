"""The detailed train: motors, brakes, wheels and couplers, each a model of its own."""
