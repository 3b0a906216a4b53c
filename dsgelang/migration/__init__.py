"""dsgelang migrate: an account of a Dynare file, and an equivalent one with as little MATLAB as possible."""
