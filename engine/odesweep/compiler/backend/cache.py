"""Compiled code on disk.

An entry is one file, named by a hash of all that shapes it. It starts with a checksum and appears by a rename, so
processes need no lock, and a damaged entry counts as missing. A folder that cannot be written only costs time.
"""

import hashlib
import os
import re
import shutil
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

import llvmlite
import platformdirs

import odesweep_kernels
from odesweep_kernels.cpu import cpu

from ...errors import InputError
from ...expressions.operations import KERNEL_FUNCTIONS

Kind = Literal["template", "general", "specialised", "work"]

DEFAULT_LIMIT = 10**9
UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
BLOCK_BYTES = 4096  # the least that a file takes of a disk
ENTRY = re.compile(r"(template|general|specialised|work)-[0-9a-f]{32}(\.[0-9a-f]{32}\.tmp)?")
EARLIER_ENTRY = re.compile(r"odesweep_[0-9a-f]{32}")  # a folder of the first release


class Entry(NamedTuple):
    last_used: float
    size: int
    kind: str
    path: Path


def folder() -> Path:
    return Path(os.environ.get("ODESWEEP_CACHE_DIR") or platformdirs.user_cache_dir("odesweep")).absolute()


def limit() -> int:
    """In bytes."""
    if not (text := os.environ.get("ODESWEEP_CACHE_SIZE", "").strip()):
        return DEFAULT_LIMIT
    if not (match := re.fullmatch(r"(\d{1,18}(?:\.\d+)?) *(?:([kmgt])(i?))?b?", text.lower())):
        raise InputError(f"ODESWEEP_CACHE_SIZE must be a size such as 500MB or 2GB, got {text!r}.")
    number, unit, is_binary = match.groups("")
    return int(float(number) * (1024 ** list(UNITS).index(unit) if is_binary else UNITS[unit]))


@cache
def _toolchain() -> bytes:
    digest = hashlib.sha256(repr((llvmlite.__version__, cpu(), KERNEL_FUNCTIONS)).encode())
    for root in (Path(odesweep_kernels.__file__).parent, Path(__file__).parent):
        for path in sorted(root.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


def key(*parts: bytes) -> str:
    """A name for what this version makes of these parts, for this CPU."""
    digest = hashlib.sha256(_toolchain())
    for part in parts:
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()[:32]


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def has(kind: Kind, key: str) -> bool:
    return os.path.exists(folder() / f"{kind}-{key}")


def read(kind: Kind, key: str) -> bytes | None:
    path = folder() / f"{kind}-{key}"
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:32], stored[32:]
    if checksum != _checksum(path, content):
        return None
    with suppress(OSError):
        os.utime(path)
    return content


def make_folder() -> None:
    folder().mkdir(parents=True, exist_ok=True, mode=0o700)


def write(kind: Kind, key: str, content: bytes) -> None:
    path = folder() / f"{kind}-{key}"
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    try:
        make_folder()
        unfinished.write_bytes(_checksum(path, content) + content)
        os.replace(unfinished, path)
    except OSError:
        with suppress(OSError):
            unfinished.unlink()
    # Records of work are small and many, so only a few of them pay for a look at the whole folder.
    if kind != "work" or key.endswith("00"):
        shrink(limit())


def _entry(found: os.DirEntry[str]) -> Entry | None:
    if match := ENTRY.fullmatch(found.name):
        kind, size = match[1], found.stat().st_size
    elif EARLIER_ENTRY.fullmatch(found.name) and found.is_dir(follow_symlinks=False):
        kind, size = "earlier", sum(path.lstat().st_size for path in Path(found).rglob("*"))
    else:
        return None
    return Entry(found.stat().st_mtime, max(size, BLOCK_BYTES), kind, Path(found))


def entries() -> list[Entry]:
    """The least recently used come first. Other files in the folder are not ours, and are never touched."""
    listed: list[Entry] = []
    with suppress(OSError), os.scandir(folder()) as contents:
        for found in contents:
            with suppress(OSError):
                listed += filter(None, [_entry(found)])
    return sorted(listed)


def shrink(size: int) -> None:
    """Remove entries until at most `size` bytes are left."""
    listed = entries()
    excess = sum(entry.size for entry in listed) - size
    for entry in listed:
        if excess <= 0:
            return
        with suppress(OSError):
            if entry.path.is_dir():
                shutil.rmtree(entry.path)
            else:
                entry.path.unlink(missing_ok=True)
            excess -= entry.size
