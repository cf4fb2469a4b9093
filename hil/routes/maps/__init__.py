"""A line drawn or surveyed in GPX or GeoJSON, as a route."""
