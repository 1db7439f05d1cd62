"""Compiles the kernels. OT_SRRM_SANITIZE adds bounds checks and sanitizers."""

import gc
import os
import re
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

try:
    from joblib import cpu_count  # which heeds a container's quota
except ImportError:  # a build without isolation brings its own tools

    def cpu_count() -> int:
        return os.cpu_count() or 1


KERNELS = Path("ot_srrm", "_cython")
# Cython's memoryviews and other helpers, compiled once. They are larger than most kernels,
# and have no hot loop.
UTILITIES = "ot_srrm._cython.core.cython_utilities"
CHECKS = {
    "1": ["-O1", "-fsanitize=address,undefined"],
    "quick": ["-O0", "-fsanitize=address"],  # compiles in a third of the time
    "thread": ["-O1", "-fsanitize=thread"],
}.get(os.environ.get("OT_SRRM_SANITIZE"), [])
SANITIZE = bool(CHECKS)
GENERATED = Path("build", "checked" if SANITIZE else "cython")


def headers_of(source: Path) -> set[Path]:
    """The project's headers that a C++ file includes, directly or not."""
    found, unread = set(), [source]
    while unread:
        file = unread.pop()
        for name in re.findall(r'#\s*include "(.+?)"', file.read_text("utf-8")):
            for header in file.parent / name, KERNELS / name:
                header = Path(os.path.normpath(header))
                if header not in found and header.is_relative_to(KERNELS) and header.is_file():
                    found.add(header)
                    unread.append(header)
    return found


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or min(cpu_count(), len(self.extensions))

    def build_extensions(self) -> None:
        self.translate()
        flags, link_flags = self.flags()
        for extension in self.extensions:
            is_glue = extension.name == UTILITIES and "-O3" in flags
            extension.extra_compile_args = [*flags, "-O1"] if is_glue else flags
            extension.extra_link_args = link_flags
            extension.depends = sorted(map(str, headers_of(Path(extension.sources[0]))))
        # The utilities and the templates take longest. If they start first, no core waits for them.
        self.extensions.sort(
            key=lambda each: (each.name != UTILITIES, -sum(map(os.path.getsize, each.depends)))
        )
        super().build_extensions()

    def translate(self) -> None:
        """Run Cython. Not on import, since pip imports this file for the metadata too."""
        gc.disable()  # collecting takes a fifth of Cython's time
        changed = os.path.getmtime(__file__)
        translated = cythonize(
            self.extensions,
            build_dir=str(GENERATED),
            force=self.force or any(is_older(extension, changed) for extension in self.extensions),
            nthreads=self.parallel,
            shared_utility_qualified_name=UTILITIES,
            compiler_directives={
                "language_level": 3,
                "boundscheck": SANITIZE,
                "initializedcheck": SANITIZE,
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
                "binding": False,  # less code; the stubs hold the signatures
            },
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]

    def flags(self) -> tuple[list[str], list[str]]:
        """Those for the compiler, and those for the linker."""
        if self.compiler.compiler_type == "msvc":
            # Without the macro, std::mutex crashes if another package has loaded an older runtime.
            old_runtimes = "/D_DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR"
            return ["/O2", "/std:c++17", "/permissive-", "/fp:precise", old_runtimes], []
        # Without fused multiply-adds, every SIMD path rounds alike.
        flags = ["-std=c++17", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
        # Python's own -fwrapv would keep indexed loops from being vectorised.
        flags += ["-fno-wrapv"]
        # GCC takes time to find false alarms in Cython's code.
        flags += ["-Wno-uninitialized"]
        if not SANITIZE:
            # What runs once, on import, is not optimised. Clang would warn that it ignores this.
            flags += ["-DCYTHON_SMALL_CODE=__attribute__((optimize(0)))", "-Wno-attributes"]
            return [*flags, "-O3", "-g0"], []
        checks = [*CHECKS, "-fno-sanitize-recover=all"]
        return [*flags, "-g1", "-D_GLIBCXX_ASSERTIONS", "-DSRRM_CHECKED", *checks], checks


def is_older(extension: Extension, time: float) -> bool:
    generated = GENERATED.joinpath(*extension.name.split(".")).with_suffix(".cpp")
    return generated.exists() and generated.stat().st_mtime < time


if __name__ == "__main__":  # Cython's worker processes may import this file
    kernels = [
        Extension(
            ".".join(source.with_suffix("").parts),
            [source.as_posix()],
            include_dirs=[KERNELS.as_posix()],
            language="c++",
        )
        for source in sorted(KERNELS.rglob("*.pyx"))
    ]
    utilities = Extension(UTILITIES, [UTILITIES.replace(".", "/") + ".cpp"])
    setup(cmdclass={"build_ext": BuildKernels}, ext_modules=[utilities, *kernels])
