"""The predictive fuzzy driver."""
