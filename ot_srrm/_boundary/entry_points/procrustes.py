"""From the arguments of `solve_procrustes` to its result."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.alignment.descent import Settings
from ..._algorithms.alignment.procrustes import procrustes, proof_for
from ..._algorithms.core.outcome import Outcome, Report
from ..._algorithms.core.problem import CloudProblem, Problem
from ..._algorithms.methods import Certified, Guess
from ..checks.alignment import weights_for
from ..checks.arrays import as_array, as_cloud
from ..checks.call import Arrays, Call, Options, check_call
from ..checks.methods import certified_method
from ..checks.options import check_flag
from ..checks.pair import check_pair, problem_of
from ..checks.relaxation import check_relaxation
from ..frameworks.protocol import Layout
from ..pipeline import transport
from ..results.alignment import promoting
from ..results.result import TransportResult
from ..solving.descents import Outputs, on_host_values
from ..solving.progress import progress

_NAMES = "X_a", "X_b"


@dataclass(frozen=True)
class _Resumed(Certified):
    """Keeps the descent's last transport, if it is proven for the caller's moved cloud."""

    known: Outcome | None = None

    def solve(self, problem: Problem, guess: Guess, report: Report) -> Outcome:
        assert isinstance(problem, CloudProblem)
        if self.known and (proof := proof_for(problem, self.known)).gap <= self.tol:
            return self.known._replace(duals=(proof.f, proof.g), bound=proof.lower_bound, n_iter=1)
        return super().solve(problem, guess, report)


def align_rigidly(
    given: Arrays, mass: Any, reflection: Any, scale: Any, settings: Settings, verbose: bool
) -> TransportResult:
    flags = check_flag("reflection", reflection), check_flag("scale", scale)
    for name, cloud, weights_name, weights in zip(_NAMES, given, "ab", given[2:], strict=False):
        as_cloud(name, as_array(name, cloud), 2)  # no batch
        weights_for(weights_name, weights, name, cloud)
    tol, relaxation = certified_method(settings.tol, None).tol, check_relaxation(mass, None, "KL")
    options = Options(Certified(tol, None), n_threads=settings.n_threads, names=_NAMES)
    options = options._replace(relaxation=relaxation, caller="solve_procrustes")
    call = check_call(given, options)
    framework, (source, target, a, b) = call.framework, call.arrays[:4]
    d = source.shape[1]
    layouts = {"rotation": Layout((d, d)), "translation": Layout((d,)), "scale": Layout(())}
    on_host = partial(_motion, call._replace(arrays=Arrays(), verbose=verbose), flags, settings)
    found = on_host_values(framework, on_host, [source, target, a, b], layouts)
    motion = {name: framework.floats(found[name]) for name in layouts}
    rotation, translation, size = map(framework.working, motion.values())
    with promoting(framework), np.errstate(invalid="ignore", over="ignore"):  # of padding
        moved = framework.floats(size * framework.working(source) @ rotation.T + translation)
    method = _Resumed(tol, None, found.get("proof"))
    weights = [
        x if isinstance(x, list | tuple) else y for x, y in zip(given[2:4], (a, b), strict=True)
    ]
    target = given.target if isinstance(given.target, list | tuple) else target
    result = TransportResult(
        transport(Arrays(moved, target, *weights), options._replace(method=method))
    )
    for name, array in motion.items():
        setattr(result, name, array)
    return result


def _motion(call: Call, flags: tuple[bool, bool], settings: Settings, *values: NDArray) -> Outputs:
    pair, d = check_pair(call, Arrays(*values)), values[0].shape[1]
    if call.relaxation and call.relaxation.moves_nothing(pair.a, pair.b, 0):
        return {"rotation": np.eye(d), "translation": np.zeros(d), "scale": 1.0}
    problem = problem_of(call, pair, None, 0, call.n_threads)[0]
    assert isinstance(problem, CloudProblem)
    with progress(call.verbose, "ot_srrm") as report:
        (rotation, shift, size), proof = procrustes(
            problem, *flags, settings._replace(report=report)
        )
    shift = np.ldexp(shift, pair.scale.exponent)
    if pair.scale.varies is not None:  # the scaled points lack the axes that are constant
        constant = pair.b.of_kept(values[1])[0] * ~pair.scale.varies
        shift += constant - size * rotation @ constant
    return {"rotation": rotation, "translation": shift, "scale": size, "proof": proof}
