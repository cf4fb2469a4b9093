"""The plant behind ZeroMQ: its wire format, its server and the link to it."""
