"""Bounds on code size."""
