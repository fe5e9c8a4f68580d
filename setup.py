"""Builds the reader's compiled loops. Without a C compiler, their plain twins serve."""

from Cython.Build import cythonize
from setuptools import Extension, setup

loops = Extension(
    "kfdr_cli.tables.loops.compiled",
    ["kfdr_cli/tables/loops/compiled.pyx"],
    extra_compile_args=["-O3", "-g0"],
)
(built,) = cythonize([loops], build_dir="build")
built.optional = True
setup(ext_modules=[built])
