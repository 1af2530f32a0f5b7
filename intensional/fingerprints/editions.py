"""The editions of the rules for digests. What was stored under one is checked by that one.

The first took 3.14 and later for unknown versions: it digested their raw bytecode, and forced their annotations.
The second knows them. On earlier versions the two agree, and what is stored there still says 1.
"""

from intensional.core.cpython import LAZY_ANNOTATIONS

NEWEST = 2
CURRENT = NEWEST if LAZY_ANNOTATIONS else 1
EDITIONS = range(CURRENT, 0, -1)
"""Those that this Python may have stored under, newest first."""
