"""One file for each measure; summary.py lists them."""
