"""Plain words for the names that files, JSON and the controller use."""
