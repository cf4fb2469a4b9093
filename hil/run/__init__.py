"""One run of a line: the loop, the dispatcher and the scoring.

Every command that drives a line for a user goes through `watched.run_watched`.
"""
