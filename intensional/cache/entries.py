"""A stored result as bytes. docs/formats.md describes them."""

import marshal
import pickle
from typing import Any

from intensional.cache.misses import Manifest
from intensional.errors import require_format
from intensional.fingerprints.graph import hash_bytes
from intensional.transport.pickles.picklers import dumped, pickler

FORMAT = 1

_MAGIC = b"intensional"
_HEAD = len(_MAGIC) + 1 + 16


class Damaged(Exception):
    pass


def seal(key: str, value: object, manifest: Manifest) -> bytes:
    try:
        pickled = pickle.dumps(value, 5)
    except Exception:
        pickled = dumped(value, pickler(copies=True))
    described = marshal.dumps(manifest, 2)
    body = len(described).to_bytes(4, "big") + described + pickled
    return _MAGIC + bytes([FORMAT]) + _checksum(FORMAT, key, body) + body


def _checksum(version: int, key: str, body: bytes | memoryview) -> bytes:
    """It covers the key, so that an entry under another key is noticed."""
    return hash_bytes(b"%c%b%b" % (version, hash_bytes(body), key.encode()))


def _parts(key: str, entry: Any) -> tuple[memoryview, memoryview]:
    if not isinstance(entry, bytes) or not entry.startswith(_MAGIC) or len(entry) < _HEAD:
        raise Damaged("it is not an entry")
    version, body = entry[len(_MAGIC)], memoryview(entry)[_HEAD:]
    if _checksum(version, key, body) != entry[_HEAD - 16 : _HEAD]:
        raise Damaged("its checksum is wrong")
    require_format(version, FORMAT, "an entry of the store")
    end = 4 + int.from_bytes(body[:4], "big")
    return body[4:end], body[end:]


def value_in(key: str, entry: object) -> Any:
    pickled = _parts(key, entry)[1]
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise Damaged(f"loading it raised {type(error).__name__}: {error}") from error


def manifest_in(key: str, entry: object) -> Manifest:
    try:
        return dict(marshal.loads(_parts(key, entry)[0]))
    except Damaged:
        return {}
