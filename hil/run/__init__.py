"""One run of a line: the loop, the dispatcher and the scoring."""
