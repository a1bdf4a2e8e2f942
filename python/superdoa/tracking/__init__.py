"""Sources followed over time."""
