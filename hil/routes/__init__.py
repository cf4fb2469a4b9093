"""Makes an editable route, and its timetable, from a feed, a map or a recording."""
