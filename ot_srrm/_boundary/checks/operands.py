"""Checks what a plan is applied to."""

from typing import Any

from ..frameworks.detection import kind_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import Array, Framework
from .arrays import as_array, is_sparse
from .memory import check_memory


def check_operands(
    given: Any, sizes: list[int], is_batch: bool, framework: Framework
) -> list[Array]:
    """A vector or a matrix for each plan, with so many rows.

    A batch takes one for all, or a list of arrays or a stack with one for each plan.
    """
    is_list = isinstance(given, list | tuple) and all(hasattr(item, "shape") for item in given)
    if is_sparse(given):
        if "complex" in str(given.dtype):
            raise TypeError("V has complex values; it must hold real numbers")
        operands = [given if kind_of(given) is NumPy else densified(given)] * len(sizes)
    elif is_batch and is_list and given and given[0].ndim:
        operands = [as_array("V", item) for item in given]
    else:
        array = as_array("V", given)
        is_stack = array.ndim == 3 or (array.ndim == 2 and len(array) != sizes[0])
        operands = list(array) if is_batch and is_stack else [array] * len(sizes)
    if len(operands) != len(sizes):
        raise ValueError(
            f"V must have one item for each of {len(sizes)} plans, not {len(operands)}"
        )
    for operand, size in zip(operands, sizes, strict=True):
        if (kind := kind_of(operand)) not in (NumPy, type(framework)):
            raise TypeError(f"V is from {kind.name}, but the plan is from {framework.name}")
        if operand.ndim not in (1, 2) or operand.shape[0] != size:
            raise ValueError(
                f"V must have shape ({size},) or ({size}, k), not {tuple(operand.shape)}"
            )
    return operands


def densified(operand: Array) -> Array:
    """For a product that will be dense anyway."""
    if not is_sparse(operand):
        return operand
    check_memory("V, made dense,", tuple(operand.shape))
    if hasattr(operand, "toarray"):
        return operand.toarray()
    return operand.to_dense() if hasattr(operand, "to_dense") else operand.todense()
