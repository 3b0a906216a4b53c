"""Steady states and decision rules."""
