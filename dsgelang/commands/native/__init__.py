"""The MATLAB in and beside a model file, joined to the session through Dynare's structures and functions."""
