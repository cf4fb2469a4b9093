"""The project's own protocol between a controller and a notch unit."""
