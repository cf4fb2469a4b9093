"""What `ato plan` makes of the planner: legs, driving advice, tables and files."""
