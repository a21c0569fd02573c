"""Plants as linear systems."""
