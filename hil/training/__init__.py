"""Exercises and an instructor's triggers, on a live rig."""
