"""Results in the terminal, the results folder and the report."""
