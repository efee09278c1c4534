"""Errors and warnings for labels that a fit would otherwise contradict in silence."""
