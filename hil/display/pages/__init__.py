"""Pages for a browser, each one HTML file that works offline."""
