"""Commands that explain an estimate, or carry it forward."""
