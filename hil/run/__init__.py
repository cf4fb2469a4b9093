"""The one place where a run is assembled, for simulations, studies and rigs alike."""
