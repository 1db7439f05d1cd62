"""Compiles the kernels. OT_SRRM_SANITIZE adds bounds checks and sanitizers."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("ot_srrm", "_cython")
SANITIZERS = {"1": "address,undefined", "thread": "thread"}.get(os.environ.get("OT_SRRM_SANITIZE"))
SANITIZE = SANITIZERS is not None


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        link_flags = []
        if self.compiler.compiler_type == "msvc":
            flags = ["/O2", "/std:c++17", "/fp:precise"]
        else:
            # Without fused multiply-adds, every SIMD path rounds alike.
            flags = ["-std=c++17", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
            # Python's own -fwrapv would keep indexed loops from being vectorised.
            flags += ["-fno-wrapv"]
            if SANITIZE:
                link_flags = [f"-fsanitize={SANITIZERS}", "-fno-sanitize-recover=all"]
                flags += ["-O1", "-g1", "-D_GLIBCXX_ASSERTIONS", *link_flags]
            else:
                flags += ["-O3", "-g0"]
        for extension in self.extensions:
            extension.extra_compile_args = flags
            extension.extra_link_args = link_flags
        super().build_extensions()


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in sorted(KERNELS.rglob("*.hpp"))],
        language="c++",
    )
    for source in sorted(KERNELS.rglob("*.pyx"))
]

setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if SANITIZE else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
