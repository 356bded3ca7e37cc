"""Finite fields and the algebraic codes over them."""
