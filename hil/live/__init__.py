"""A rig that runs by the wall clock, and its peers."""
