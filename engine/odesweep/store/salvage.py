"""Taking up an unfinished file that lost its end, as after a broken copy. HDF5 refuses to open one."""

import mmap
import struct
from pathlib import Path

from .reading import open_file
from .schema import Schema
from .stored_study import HDF5_SIGNATURE

# Version 2 of HDF5's superblock, with addresses of 8 bytes, up to the address of the file's end.
SUPERBLOCK = struct.Struct("<8sB19xQ")
BLOCK = 1 << 24


def is_cut_short(path: Path, schema: Schema) -> bool:
    """Whether the file is shorter than it says, and was begun for this study by this version."""
    size = path.stat().st_size
    if size < SUPERBLOCK.size:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        signature, version, end = SUPERBLOCK.unpack(content[: SUPERBLOCK.size])
        if (signature, version) != (HDF5_SIGNATURE, 2) or size >= end:
            return False
        # HDF5 stores a text behind its length.
        texts = [schema.attrs[name].encode() for name in ("study", "odesweep_version")]
        return all(content.find(struct.pack("<Q", len(text)) + text) >= 0 for text in texts)


def copy_whole_runs(old: Path, new: Path, schema: Schema) -> None:
    """Copy the runs that still have all their values into a new file. A study is always laid out alike."""
    with open_file(new) as file:
        offsets = {name: file[name].id.get_offset() for name in schema.fields if schema.row_bytes(name)}
    size = old.stat().st_size
    whole = min(schema.runs, *((size - offset) // schema.row_bytes(name) for name, offset in offsets.items()))
    with old.open("rb") as source, new.open("r+b") as target:
        for name, offset in offsets.items():
            end = offset + whole * schema.row_bytes(name)
            target.seek(source.seek(offset))
            for start in range(offset, end, BLOCK):
                target.write(source.read(min(BLOCK, end - start)))
