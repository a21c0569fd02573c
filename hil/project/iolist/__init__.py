"""I/O lists: tables of tags, read and checked."""

from hil.project.iolist.lists import read_io_lists

__all__ = ["read_io_lists"]
