"""What a solved model implies: responses, moments, simulations, decompositions."""
