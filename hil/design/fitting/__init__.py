"""From recorded data to a process model."""
