"""Data files, mode files and dates."""
