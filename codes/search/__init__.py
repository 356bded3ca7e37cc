"""Searches for large codes."""
