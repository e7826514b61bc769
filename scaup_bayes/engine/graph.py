"""Evaluate a PyTensor graph on traced arrays, so that the PyMC model itself writes the tape."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.engine.tape import Recorder, Traced

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "AND": lambda *flags: reduce(operator.mul, flags),
    "OR": lambda a, b: 1 - (1 - a) * (1 - b),
    "Reciprocal": lambda x: 1 / x,
    "Second": lambda like, x: x + np.zeros(like.shape),
    "Cast": lambda x: x,
    "Identity": lambda x: x,
    **{"Sub": np.subtract, "TrueDiv": np.divide, "Neg": np.negative, "Pow": np.power, "Sqr": np.square},
    **{"Exp": np.exp, "Log": np.log, "Log1p": np.log1p, "Sqrt": np.sqrt, "Switch": np.where},
    **{"EQ": np.equal, "LT": np.less, "GT": np.greater, "LE": np.less_equal, "GE": np.greater_equal},
    **{
        "Sigmoid": special.expit,
        "GammaLn": special.gammaln,
        "Erfc": special.erfc,
        "Erfcinv": special.erfcinv,
    },
}
# These move values about without changing them, so PyTensor can do the same to register numbers.
_STRUCTURAL = {
    *("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Join", "Reshape"),
    *("Alloc", "SpecifyShape", "MakeVector", "ViewOp"),
}


def trace(outputs: Sequence[Any], known: Mapping[Any, Any], recorder: Recorder) -> list[Any]:
    """``known`` gives the graph's random variables and data, as traced or as plain arrays."""
    values = dict(known)
    # Terms given as formulas are recorded last. The order decides the rounding, and so a seed's draws.
    pending = sorted(outputs, key=lambda output: not _is_formula(output.owner))
    with np.errstate(all="ignore"):
        while pending:
            variable = pending[-1]
            node = variable.owner
            if variable in values:
                pending.pop()
            elif node is None:
                values[variable] = variable.get_value() if hasattr(variable, "get_value") else variable.data
            elif lacking := [source for source in _sources(node) if source not in values]:
                pending += lacking
            else:
                values[variable] = _apply(node, [values[source] for source in _sources(node)], recorder)
    return [values[output] for output in outputs]


def _is_formula(node: Any) -> bool:
    return node is not None and hasattr(node.op, "formula")


def _is_check(node: Any) -> bool:
    return hasattr(node.op, "exc_type")


def _sources(node: Any) -> Sequence[Any]:
    """PyMC's checks of parameter values are skipped, as in any model with ``check_bounds=False``."""
    return node.inputs[:1] if _is_check(node) else node.inputs


def _apply(node: Any, operands: list[Any], recorder: Recorder) -> Any:
    name = type(node.op).__name__
    is_traced = any(isinstance(operand, Traced) for operand in operands)
    if _is_check(node):
        return operands[0]
    if _is_formula(node):
        return node.op.formula(*operands)
    if name == "Elemwise":
        dtype = node.outputs[0].dtype
        is_float = dtype.startswith("float")
        operands = [
            np.asarray(x, dtype=float) if is_float and not isinstance(x, Traced) else x for x in operands
        ]
        if (scalar := type(node.op.scalar_op).__name__) in _ELEMENTWISE:
            result = _ELEMENTWISE[scalar](*operands)
        elif is_traced:
            raise NotImplementedError(f"it cannot record PyTensor's {scalar}")
        else:
            result = np.vectorize(node.op.scalar_op.impl, [dtype])(*operands)
        return (
            result if isinstance(result, Traced) else np.asarray(result, dtype=float if is_float else dtype)
        )
    if name == "Sum":
        return operands[0].sum(axis=node.op.axis)
    if name in ("Shape", "Shape_i"):
        return np.array(
            operands[0].shape if name == "Shape" else operands[0].shape[node.op.i], dtype=np.int64
        )
    if is_traced and name not in _STRUCTURAL:
        raise NotImplementedError(f"it cannot record PyTensor's {name}")
    if is_traced:
        operands = [
            recorder.registers(operand).astype(float)
            if getattr(source, "dtype", "").startswith("float")
            else operand
            for source, operand in zip(node.inputs, operands, strict=True)
        ]
    storage: list[list[Any]] = [[None]]
    node.op.perform(node, operands, storage)
    return Traced(recorder, storage[0][0]) if is_traced else storage[0][0]


def log_density_terms(model: Any) -> list[Any]:
    """The model's log density, as graphs of its free random variables."""
    pm = import_pymc()
    import pytensor

    with pytensor.config.change_flags(cxx=""):
        priors = [pm.logp(variable, variable, warn_rvs=False) for variable in model.free_RVs]
        observed = [
            pm.logp(variable, model.rvs_to_values[variable], warn_rvs=False)
            for variable in model.observed_RVs
        ]
    return [*priors, *observed, *model.potentials]
