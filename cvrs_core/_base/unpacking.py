"""Measuring a zip archive without trusting it."""

import copy
import zipfile


def unpacked_size(archive: zipfile.ZipFile, most: int) -> int:
    """The size that the headers state. Up to ``most`` it is checked, a piece at a time."""
    stated = sum(member.file_size for member in archive.infolist())
    for member in archive.infolist() if stated <= most else ():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1:
            raise zipfile.BadZipFile("it is encrypted, or packed in an unusual way")
        longer = copy.copy(member)
        longer.file_size += 1  # Otherwise zipfile stops at the stated size, and hides what follows.
        with archive.open(longer) as content:
            if sum(map(len, iter(lambda: content.read(2**20), b""))) > member.file_size:
                raise zipfile.BadZipFile("it holds more than it says")
    return stated
