"""The shipped device files."""
