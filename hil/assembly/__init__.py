"""From a rig's files to the blocks of its scan, and the memory that it starts on."""
