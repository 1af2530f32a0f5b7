"""The optional C accelerator. Everything else about the build is in pyproject.toml."""

import os
import sys
import sysconfig
from glob import glob

from setuptools import Extension, setup

accelerator = Extension(
    "intensional.native._accelerator",
    sources=sorted(glob("intensional/native/**/*.c", recursive=True)),
    depends=sorted(glob("intensional/native/**/*.h", recursive=True)),
    extra_compile_args=["/std:c11"] if sys.platform == "win32" else ["-O3", "-fvisibility=hidden"],
    optional=True,
)
# Without it the wheel fits every platform and every Python, the free-threaded ones too.
is_pure = "INTENSIONAL_PURE_WHEEL" in os.environ or sysconfig.get_config_var("Py_GIL_DISABLED")
setup(ext_modules=[] if is_pure else [accelerator])
