"""The optional C accelerator. Everything else about the build is in pyproject.toml."""

import sys
from glob import glob

from setuptools import Extension, setup

accelerator = Extension(
    "intensional.core._native",
    sources=sorted(glob("intensional/core/native/*.c")),
    depends=sorted(glob("intensional/core/native/*.h")),
    extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-fvisibility=hidden"],
    optional=True,
)
setup(ext_modules=[accelerator])
