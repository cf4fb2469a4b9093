"""A trip of a GTFS feed as a route with its timetable."""
