"""Text to a typed syntax tree whose nodes know their file, line and column."""
