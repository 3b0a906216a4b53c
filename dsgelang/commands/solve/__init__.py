"""Commands that solve the model, and the diagnoses when that fails."""
