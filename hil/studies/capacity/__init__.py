"""How many trains a line carries: by formula, and by running them."""
