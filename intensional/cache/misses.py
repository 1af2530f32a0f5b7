"""Says why a call missed, by comparing what went into its key with what went into the nearest other one."""

from collections.abc import Iterable
from types import FunctionType

from intensional.core.function import Function
from intensional.fingerprints.definitions import CodeRules
from intensional.fingerprints.graph import Graph, hash_bytes

Manifest = dict[str, str]
"""A short digest for each argument, variable and piece of code, by a phrase that names it."""

COMPARED = 200
"""How many recent entries a miss is compared with."""

_SHOWN = 5


def manifest_of(graph: Graph, rules: CodeRules, arguments: Iterable[tuple[str, object]]) -> Manifest:
    digests = {f"the argument {name!r}": graph.digest(value) for name, value in arguments}
    for what, owner, value in list(rules.notes):
        # A function or class has notes of its own, which name the change more closely.
        is_code = isinstance(value, FunctionType | Function | type)
        digest = hash_bytes(str(value.__qualname__).encode()) if is_code else graph.digest(value)
        phrase = f"{what} {owner}"
        digests[phrase] = hash_bytes(digests[phrase] + digest) if phrase in digests else digest
    return {phrase: digest[:5].hex() for phrase, digest in digests.items()}


def reason(missed: Manifest, others: Iterable[Manifest]) -> str:
    changes = []
    for other in others:
        changed = [phrase for phrase in missed if other.get(phrase, missed[phrase]) != missed[phrase]]
        changed = changed or [phrase for phrase in missed if phrase not in other]
        if changed:
            changes.append(changed)
    if not changes:
        return "the cache had no entry to compare the call with"
    # An entry for the same arguments is the one that the caller expected to hit.
    nearest = min(changes, key=lambda changed: (sum(p.startswith("the argument") for p in changed), len(changed)))
    more = f", and {len(nearest) - _SHOWN} more" * (len(nearest) > _SHOWN)
    return f"changed since the nearest cached call: {', '.join(nearest[:_SHOWN])}{more}"
