"""Runs an `Engine` on a Dask cluster. `Engine.run` loads this on first use, and `docs/cluster.md` gives the design."""

import importlib.util

from intensional.errors import EngineError

if importlib.util.find_spec("distributed") is None:
    raise EngineError('a run on a cluster needs Dask: pip install "intensional-functions[dask]".')

from intensional.search.cluster.rounds import run

__all__ = ["run"]
