"""A model to its derivatives, to one Python module, and that module's cache."""
