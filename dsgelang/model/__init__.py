"""Syntax tree to a checked, immutable model."""
