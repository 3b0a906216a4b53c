"""The MATLAB in and beside a model file, joined to the session: Dynare's structures, functions and steady-state files."""
