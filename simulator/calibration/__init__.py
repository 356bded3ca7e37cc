"""Fitting a device file to measurements of a chip."""
