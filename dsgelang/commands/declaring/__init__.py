"""Statements and blocks that set values for later commands."""
