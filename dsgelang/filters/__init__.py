"""Likelihoods and smoothers of a solved model."""
