"""Priors, posteriors, their modes, samplers and evidence."""
