"""The public functions of `hil`. Each imports what is slow to load only when it needs it."""
