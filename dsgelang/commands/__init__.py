"""What runs a model file: its program, session and options. The subpackages hold a handler for each statement."""
