"""From the arguments of `solve_procrustes` to its result."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.alignment.descent import Settings
from ..._algorithms.alignment.procrustes import procrustes, proof_for
from ..._algorithms.alignment.rigid.motions import Motion
from ..._algorithms.core.integer_problem import CloudProblem, IntegerProblem
from ..._algorithms.core.outcome import Outcome, Report
from ..._algorithms.methods import Certified, Guess
from ..checks.alignment import weights_for
from ..checks.arrays import as_array, as_cloud
from ..checks.call import Arrays, Call, Options, check_call
from ..checks.methods import certified_method
from ..checks.motion import as_motion, check_motion
from ..checks.options import check_flag
from ..checks.pair import Pair, check_pair, in_whole_units, problem_of
from ..checks.points import as_doubles
from ..checks.relaxation import check_relaxation
from ..frameworks.protocol import Array, Layout, is_tracked
from ..frameworks.tracing import now_or_later
from ..pipeline import transport
from ..results.gradients import refusing_second_derivatives
from ..results.result import TransportResult
from ..solving.descents import CUT_OFF
from ..solving.progress import progress

_NAMES = "X_a", "X_b"
_WIDEST_RATIO = 1e290  # of the clouds' sizes; in one unit, the smaller would lose digits beyond it
_LARGEST_FIXED_SCALE = 1e30  # the kernels take up to the fourth power of a length


class _Found(NamedTuple):
    """On the host, or traced."""

    rotation: Array
    translation: Array
    scale: Array
    transport: Outcome | None = None
    is_cut_off: bool = False


@dataclass(frozen=True)
class _Resumed(Certified):
    """Keeps the descent's last transport, if it is proven for the caller's moved cloud."""

    known: Outcome | None = None

    def solve(self, problem: IntegerProblem, guess: Guess, report: Report) -> Outcome:
        assert isinstance(problem, CloudProblem)
        if self.known and (proof := proof_for(problem, self.known)).gap <= self.tol:
            return self.known._replace(duals=(proof.f, proof.g), bound=proof.lower_bound, n_iter=1)
        return super().solve(problem, guess, report)


def align_rigidly(
    given: Arrays,
    mass: Any,
    reflection: Any,
    scale: Any,
    motion_init: Any,
    settings: Settings,
    verbose: bool,
) -> TransportResult:
    flags = check_flag("reflection", reflection), check_flag("scale", scale)
    for name, cloud, weights_name, weights in zip(_NAMES, given, "ab", given[2:], strict=False):
        as_cloud(name, as_array(name, cloud), 2)  # no batch
        weights_for(weights_name, weights, name, cloud)
    tol, relaxation = certified_method(settings.tol, None).tol, check_relaxation(mass, None, "KL")
    options = Options(Certified(tol, None), n_threads=settings.n_threads, names=_NAMES)
    options = options._replace(relaxation=relaxation, caller="solve_procrustes", has_plan=True)
    call = check_call(given, options)
    framework, (source, target, a, b) = call.framework, call.arrays[:4]
    d = source.shape[1]
    layouts = _Found(Layout((d, d)), Layout((d,)), Layout(()))
    largest = float(framework.finfo(framework.dtype).max)
    on_host = partial(
        _motion, call._replace(arrays=Arrays(), verbose=verbose), flags, settings, largest
    )
    arrays = [source, target, a, b, *as_motion(motion_init, d)]
    found = now_or_later(framework, on_host, arrays, lambda: layouts)
    motion = {name: framework.floats(getattr(found, name)) for name in Motion._fields}
    rotation, translation, size = map(framework.working, motion.values())
    with framework.promoting(), np.errstate(invalid="ignore", over="ignore"):  # of padding
        moved = framework.floats(size * framework.working(source) @ rotation.T + translation)
    method = _Resumed(tol, None, known=found.transport)
    weights = [
        x if isinstance(x, list | tuple) else y for x, y in zip(given[2:4], (a, b), strict=True)
    ]
    target = given.target if isinstance(given.target, list | tuple) else target
    result = TransportResult(
        transport(Arrays(moved, target, *weights), options._replace(method=method))
    )
    for name, array in motion.items():
        setattr(result, name, array)
    if found.is_cut_off:
        result.status = CUT_OFF
    if is_tracked(framework, *arrays[:4]):
        _refuse_second_derivatives(result, framework, arrays[:4])
    return result


def _refuse_second_derivatives(
    result: TransportResult, framework: Any, arrays: list[Array]
) -> None:
    """The best motion moves with the arrays, which only a first derivative may ignore."""
    with framework.promoting():
        zero = refusing_second_derivatives(framework, arrays, arrays, "a rigid alignment's inputs")
        result._set_value(framework.floats(result.value + zero), None)


def _motion(
    call: Call, flags: tuple[bool, bool], settings: Settings, largest: float, *values: NDArray
) -> _Found:
    """`largest` is what the result's dtype holds."""
    (reflection, may_scale), pair = flags, check_pair(call, Arrays(*values[:4]))
    given = check_motion(list(values[4:]), reflection)
    if call.relaxation and call.relaxation.moves_nothing(pair.a, pair.b, 0):
        return _Found(given.rotation, given.translation, np.float64(given.scale))
    _check_scale(pair, given.scale, may_scale)
    problem = in_whole_units(call, problem_of(call, pair, None, call.n_threads)).problem
    assert isinstance(problem, CloudProblem)
    with np.errstate(over="ignore", invalid="ignore"):
        shift = np.ldexp(given.translation - _offset(pair, given), -pair.scale.exponent)
    with progress(call.verbose, "ot_srrm") as report:
        motion, last, is_converged = procrustes(
            problem, given._replace(translation=shift), *flags, settings._replace(report=report)
        )
    if not motion.scale <= largest:
        raise ValueError("the scale from X_a to X_b overflows the result's dtype; rescale one")
    shift = np.ldexp(motion.translation, pair.scale.exponent) + _offset(pair, motion)
    return _Found(motion.rotation, shift, np.float64(motion.scale), last, not is_converged)


def _check_scale(pair: Pair, given: float, may_scale: bool) -> None:
    if not may_scale and given > _LARGEST_FIXED_SCALE:
        raise ValueError(f"the scale of motion_init, {given:g}, is too large; rescale X_a instead")
    if may_scale:
        sides = zip((pair.a, pair.b), pair.arrays, strict=False)
        small, large = sorted(
            float(np.ptp(as_doubles(w.of_kept(x)), axis=0).max()) for w, x in sides
        )
        if 0 < small < large / _WIDEST_RATIO:
            raise ValueError("the scale from X_a to X_b is beyond float64; rescale one")


def _offset(pair: Pair, motion: Motion) -> NDArray | float:
    """What the constant axes add to a translation. Points that were rescaled lack those."""
    if pair.scale.varies is None:
        return 0.0
    constant = pair.b.of_kept(pair.arrays.target)[0] * ~pair.scale.varies
    return constant - motion.scale * motion.rotation @ constant
