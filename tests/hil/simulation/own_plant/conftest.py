import pytest

LINE = """name = "Short"
stops = [
    { name = "A", position_m = 1000 },
    { name = "B", position_m = 1150 },
]
limits = [{ position_m = 1000, speed_kmh = 40 }]
gradients = [{ position_m = 1000, slope_permil = 10 }]
"""


@pytest.fixture
def scenario(tmp_path):
    """Writes a scenario on one short leg, uphill, that does not start at 0."""
    (tmp_path / "line.toml").write_text(LINE)

    def scenario(text=""):
        path = tmp_path / "scenario.toml"
        path.write_text(f'route = "line.toml"\n{text}')
        return path

    return scenario
