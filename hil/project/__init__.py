"""Users' files, read and checked: the rig file and its I/O lists."""
