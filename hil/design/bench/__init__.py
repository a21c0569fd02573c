"""Experiments on a copy of a rig, or on a model."""
