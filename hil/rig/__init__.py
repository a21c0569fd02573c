"""A built rig and its memory: changing it, running it flat out, tracing it and saving it."""
