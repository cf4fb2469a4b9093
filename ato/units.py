"""Railway units in SI. Multiply on the way in, divide on the way out."""

G = 9.81
KMH = 1 / 3.6
PERMIL = 1e-3
TONNE = 1e3
KN = 1e3
KW = 1e3
KWH = 3.6e6
