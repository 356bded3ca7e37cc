"""From simulated words to rates: tallies, intervals and estimators."""
