"""Decoders that serve more than one family; the registry lists them."""
