"""Several trains on one line, and the wayside that keeps them apart.

A train depends only on the train ahead, so each is run in turn against that one's trail.
Trains that share a supply advance together, and each trail grows as it is followed.
"""
