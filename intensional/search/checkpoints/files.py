"""Checkpoint files: written whole or not at all, and checked before they are read. `docs/formats.md` has the layout."""

import contextlib
import os
import shutil
import struct
import zlib
from contextvars import ContextVar

from intensional.errors import CheckpointError, UsageError
from intensional.values.display import brief

FilePath = str | os.PathLike[str]

IGNORED: ContextVar[tuple[str, ...]] = ContextVar("ignored", default=())
"""The `ignore` of a `load` that is under way. `pickle` has no other way to pass it to the engine's state."""

FORMAT = 1
_MAGIC = b"intensional checkpoint\n"
_HEADER = struct.Struct(">BQI")  # the version, then the length and the CRC-32 of the body


def checked_path(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"a checkpoint needs a path, not {brief(path)}.")
    return os.fsdecode(path)


def write(path: FilePath, body: bytes) -> None:
    target = os.path.realpath(checked_path(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise CheckpointError(f"cannot save to {os.fspath(path)}: it is not a regular file.")
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".checkpoint-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
            file.write(_MAGIC + _HEADER.pack(FORMAT, len(body), zlib.crc32(body)))
            file.write(body)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
    with contextlib.suppress(OSError):  # not every system can open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read(path: FilePath) -> bytes:
    name = checked_path(path)
    with open(name, "rb") as file:
        magic, header = file.read(len(_MAGIC)), file.read(_HEADER.size)
        if not _MAGIC.startswith(magic):
            raise CheckpointError(f"{name} is not a checkpoint. Engine.load reads what Engine.save wrote.")
        if header and header[0] > FORMAT:
            raise CheckpointError(
                f"{name} has format {header[0]}, and this release reads up to {FORMAT}. Upgrade intensional."
            )
        body = file.read()
    if len(header) < _HEADER.size or len(body) < _HEADER.unpack(header)[1]:
        raise CheckpointError(f"the checkpoint {name} is truncated. Use an earlier copy, or run the search again.")
    if _HEADER.unpack(header) != (FORMAT, len(body), zlib.crc32(body)):
        raise CheckpointError(f"the checkpoint {name} is damaged. Use an earlier copy, or run the search again.")
    return body
