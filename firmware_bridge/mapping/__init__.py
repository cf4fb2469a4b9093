"""Other people's hardware: our signals mapped onto a DBC file or onto serial templates."""
