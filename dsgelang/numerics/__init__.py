"""Numerical building blocks that know no economics."""
