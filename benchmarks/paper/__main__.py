"""Measures every figure of default SRRM in docs/paper.md, with fewer seeds and baselines."""

import shlex
import subprocess
import sys
import time

from .command import make_parser

# Each script's selection, and the options that set a size.
RUNS = {
    "trends": ("--methods SRRM", ""),
    "plateau": ("--methods SRRM --seeds 1", ""),
    "interpolation": ("--methods SRRM", ""),
    "autoencoder": ("--methods SRRM", ""),
    "flows": ("--seeds 1", "--points 8000"),
    "colour_transfer": ("--seeds 1", ""),
}


def main() -> None:
    size = make_parser(__doc__).parse_args().size
    for script, (selection, sizes) in RUNS.items():
        options = f"{selection} {sizes if size == 'full' else ''} --size {size}"
        command = ["-m", f"{__package__}.{script}", *options.split()]
        print(f"\n$ python {shlex.join(command)}", flush=True)
        start = time.perf_counter()
        subprocess.run([sys.executable, *command], check=True)
        print(f"{time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
