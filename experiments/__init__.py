"""The shipped experiment configs, which run by name."""
