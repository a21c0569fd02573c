"""The version of a file's format, which every file that users store carries."""

from hil.base.errors import HilError


def why_unreadable(version: object, known: int, files: str) -> str:
    """Empty if this release reads that version: any up to `known`. `files` is what messages call them."""
    if type(version) is int and 1 <= version <= known:
        return ""
    is_later = type(version) is int and version > known
    cure = "Upgrade hil-rig." if is_later else "A format is a whole number from 1, with no quotes."
    readable = f"1 to {known}" if known > 1 else "1"
    return f"This release reads {files} of format {readable}, not {version!r:.40}. {cure}"


def require_format(version: object, known: int, files: str, place: str) -> None:
    if why := why_unreadable(version, known, files):
        raise HilError(f"{place}: {why}")
