"""The live page: a read-only cab display, served on loopback by a process of its own."""
