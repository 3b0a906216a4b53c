"""A small, safe evaluator for the MATLAB in model files and data files."""
