"""One handler for each statement of a model file, and the session that they share."""
