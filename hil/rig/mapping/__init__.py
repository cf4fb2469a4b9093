"""The tables that map our signals onto a device, and their checks against it."""
