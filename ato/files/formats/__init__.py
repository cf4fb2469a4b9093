"""One module for each format of train or route."""
