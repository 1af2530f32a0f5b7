"""How a function is laid out: a template that many functions share, and one flat value for each slot.

The accelerator reads `Layout` and `Template` by position. `native/layout.h` mirrors them.
"""

import struct
import weakref
from collections.abc import Callable
from types import CodeType
from typing import Any, NamedTuple

from intensional.core.site import Label, Site
from intensional.native import NATIVE, native
from intensional.values.constraints import Constraint
from intensional.values.slots import GLOBAL, OWN, Slot

_RECENT_LIMIT = 8


class Layout(NamedTuple):
    """The slots of a function. There is one object for each distinct layout of a site."""

    packed: bytes
    """The other fields in the form that the accelerator reads."""
    names: tuple[str, ...]
    runs: list[CodeType | bool | None]
    """One entry, filled at the first call: rewritten code, True for the code as it is, False for neither."""
    slots: tuple[Slot, ...]
    pending: bool
    """Whether a slot waits for first use."""
    alone: bool
    """Whether the code can reach variables unseen, so that the function equals only itself."""
    salt: int
    site: Site
    plain: bool
    """Whether every slot is a local variable or a default, captured by value when the function was made."""


class Template(NamedTuple):
    """All that a function holds besides its slots' values."""

    layout: Layout
    code: CodeType
    namespace: dict[str, Any]
    constraint: Constraint
    by_identity: tuple[str, ...]
    seen: tuple[object, ...]
    """For each slot, the module-level object whose treatment was decided here, or MISSING."""
    seen_hashes: tuple[int | None, ...]
    epoch: int
    checks: int
    """`constraint._checks`"""
    module: object
    doc: str | None
    label: Label
    original: "Template | None"
    """For rewritten code, the template that its functions get instead."""
    successors: dict[int, "Template"]
    """The templates that first use has led to, by the id of their layout; and that `freeze` has, by a constraint's."""
    pins: list["_Pin"]
    freezes: Callable[[Slot, object, "Template"], object] | None = None
    """Under `freeze`, what to do to an item that is captured at first use."""


def layout_of(site: Site, slots: tuple[Slot, ...], alone: bool) -> Layout:
    layout: Layout | None = site.layouts.get((slots, alone))
    if layout is None:
        pending = any(slot.mode >= OWN for slot in slots)
        salt = hash((site.qualname, site.line, site.column))
        counts = [sum(slot.source == source for slot in slots) for source in range(GLOBAL)]
        packed = struct.pack("@qiiiBBxx", salt, *counts, pending, alone)
        packed += b"".join(struct.pack("@iBBBB", s.position, s.source, s.mode, s.hashed, s.exempt) for s in slots)
        plain = all(slot.is_own_item and not slot.late for slot in slots)
        fresh = Layout(packed, tuple(slot.name for slot in slots), [None], slots, pending, alone, salt, site, plain)
        layout = site.layouts.setdefault((slots, alone), fresh)
    return layout


class _Pin:
    """Keeps a template for reuse while a function has it, and then until the collector next looks.

    A template refers to its module, which refers to the code. A strong cache keyed by the code would
    therefore never let a module go, and a weak one would forget the template with its last function.
    """

    __slots__ = ("__weakref__", "template")

    def __init__(self, template: Template) -> None:
        self.template = template
        template.pins.append(self)


def recall(site: Site, key: object) -> Template | None:
    """The template last remembered under this key, if it is still there."""
    reference = site.recent.get(key)
    pin: _Pin | None = reference() if reference else None
    return pin.template if pin else None


def remember(template: Template, key: object, is_live: bool) -> None:
    recent = template.layout.site.recent
    for stale in list(recent) if len(recent) >= _RECENT_LIMIT else [key]:
        reference = recent.pop(stale, None)
        if reference and (old := reference()):
            old.template.pins.clear()
    pin = _Pin(template)
    recent[key] = reference = weakref.ref(pin)
    # The accelerator is never given `live`, and must not answer another call with such a template.
    if NATIVE and not template.layout.alone and not is_live:
        native.remember(reference, template)
