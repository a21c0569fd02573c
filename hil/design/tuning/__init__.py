"""From a process model to PID settings."""
