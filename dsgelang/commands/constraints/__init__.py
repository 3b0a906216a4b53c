"""Solutions and likelihoods with occasionally binding constraints."""
