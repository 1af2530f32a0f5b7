"""The paper's case study: the Plume program analysis, on `Search` and by hand. `docs/plume.md` describes it."""

from benchmarks.plume.table import rows

__all__ = ["rows"]
