"""The peers of a live rig: their way in, their channels' ends, and how each fares."""
