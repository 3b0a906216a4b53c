"""A small, safe interpreter for the MATLAB in model, steady-state and data files. It only ever reads files."""
