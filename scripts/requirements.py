"""Prints the requirements in pyproject.toml, so that pip can install them without a build."""

import argparse
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def requirements_of(extras: Iterable[str]) -> Iterator[str]:
    for extra in extras:
        for requirement in PROJECT["optional-dependencies"][extra]:
            name, _, included = requirement.rstrip("]").partition("[")
            if name == PROJECT["name"]:
                yield from requirements_of(included.split(","))
            else:
                yield requirement


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*")
    parser.add_argument("--lowest", action="store_true", help="pin each lower bound")
    arguments = parser.parse_args()
    requirements = [*PROJECT["dependencies"], *requirements_of(arguments.extras)]
    if arguments.lowest:
        requirements = [requirement.replace(">=", "==") for requirement in requirements]
    print(*requirements, sep="\n")


if __name__ == "__main__":
    main()
