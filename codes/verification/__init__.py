"""Checks of what a code claims: its words, its distance and its decoder's guarantee."""

from rankflash.codes.verification.verdict import Verdict, verify

__all__ = ["Verdict", "verify"]
