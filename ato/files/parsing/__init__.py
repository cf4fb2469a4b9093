"""The details of TOML, JSON and CSV that the readers rest on."""
