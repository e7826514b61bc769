"""Formulas of a PyMC model as single steps of its graph, which run on a tape.

Numba takes about a third of a second to compile each step of a graph, and a model with its gradient has
hundreds. A tape needs no compiling. Wherever one will not do, as for JAX or for second derivatives, the step
is replaced by the ordinary graph of the same formula.

One tape serves for the values and the gradient. It records Σ weight × result, with the weights as further
inputs. Its derivatives by the weights are the results, and those by the arguments are the gradient.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from ctypes import CFUNCTYPE, c_int64, c_uint64, c_void_p
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from math import prod
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable, optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.numba.dispatch import numba_funcify

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.engine import fast
from scaup_bayes.engine.tape import Recorder, inputs_read

# Takes named arrays and the functions that suit them, and gives named arrays.
Formula = Callable[[dict[str, Any], Any], Mapping[str, Any]]
Graph = Callable[..., list[Any]]


class Slot(NamedTuple):
    """Where one array lies among a tape's inputs."""

    span: slice
    shape: tuple[int, ...]


@dataclass(eq=False)
class Taped(Op):
    """Puts its inputs into the slots that it ``reads``, and gives the derivatives by those in ``writes``."""

    tape: Integers
    size: int
    reads: Sequence[Slot]
    writes: Sequence[Slot]
    as_graph: Graph
    is_gradient: bool = False

    def __repr__(self) -> str:
        return "TapedGradient" if self.is_gradient else "Taped"

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=slot.shape) for slot in self.writes]
        checked = [
            pt.specify_shape(value, slot.shape) for value, slot in zip(inputs, self.reads, strict=True)
        ]
        return Apply(self, checked, outputs)

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        position = np.zeros(self.size)
        for slot, array in zip(self.reads, inputs, strict=True):
            position[slot.span] = np.ravel(array)
        _, derivatives = fast.evaluate(self.tape, position)
        for slot, output in zip(self.writes, outputs, strict=True):
            output[0] = derivatives[slot.span].reshape(slot.shape).copy()

    def infer_shape(self, *_: Any) -> list[tuple[Any, ...]]:
        return [tuple(map(pt.constant, slot.shape)) for slot in self.writes]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Sequence[Any]) -> list[Any]:
        """The derivatives of Σ weight × output by each input."""
        weights = [
            pt.zeros(slot.shape) if isinstance(weight.type, DisconnectedType) else weight
            for slot, weight in zip(self.writes, weights, strict=True)
        ]
        if self.is_gradient:
            return _gradient_of(self.as_graph, len(inputs), range(len(inputs)), *inputs, *weights)
        # Those by the data are seldom wanted. In a step of their own, they are not compiled unless they are.
        is_data = np.array([isinstance(value, SharedVariable | Constant) for value in inputs])
        derivatives: dict[int, Any] = {}
        for places in filter(len, (np.flatnonzero(is_data).tolist(), np.flatnonzero(~is_data).tolist())):
            as_graph, writes = (
                partial(_gradient_of, self.as_graph, len(inputs), places),
                [self.reads[place] for place in places],
            )
            step = Taped(self.tape, self.size, [*self.reads, *self.writes], writes, as_graph, True)
            derivatives.update(zip(places, step(*inputs, *weights, return_list=True), strict=True))
        return [derivatives[place] for place in range(len(inputs))]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


def _gradient_of(graph: Graph, n_inputs: int, wanted: Iterable[int], *given: Any) -> list[Any]:
    # One input may depend on another, and stand-ins keep the derivatives partial.
    stand_ins = [value.type() for value in given]
    inputs, weights = stand_ins[:n_inputs], stand_ins[n_inputs:]
    total = sum((output * weight).sum() for output, weight in zip(graph(*inputs), weights, strict=True))
    derivatives = pytensor.grad(total, [inputs[place] for place in wanted], disconnected_inputs="ignore")
    return graph_replace(derivatives, dict(zip(stand_ins, given, strict=True)), strict=False)


def _slots(shapes: Sequence[tuple[int, ...]], start: int = 0) -> list[Slot]:
    starts = accumulate(map(prod, shapes), initial=start)
    return [
        Slot(slice(first, first + prod(shape)), shape) for first, shape in zip(starts, shapes, strict=False)
    ]


def through_tape(
    formula: Formula, variables: Mapping[str, Any], trial: Mapping[str, Array], ops: Any
) -> Mapping[str, Any]:
    """``formula(variables, pytensor.tensor)`` as one step, or as its graph if it cannot be recorded.

    ``trial`` holds a possible value of each variable, and ``ops`` the functions that suit such arrays.
    """
    shapes = {name: np.shape(result) for name, result in formula(dict(trial), ops).items()}
    if not (shapes and variables):
        return formula(dict(variables), pt)
    arguments = dict(zip(trial, _slots([array.shape for array in trial.values()]), strict=True))
    weights = _slots(list(shapes.values()), sum(array.size for array in trial.values()))
    recorder = Recorder(weights[-1].span.stop + 1)

    def traced(slot: Slot) -> Any:
        return recorder.inputs[slot.span].reshape(slot.shape)

    try:
        results = formula({name: traced(slot) for name, slot in arguments.items()}, ops).values()
        terms = [(traced(slot) * result).sum() for slot, result in zip(weights, results, strict=True)]
        # The last term gives even a formula of zeros an instruction. Its input always stays at 0.
        tape = recorder.finish(sum(terms, recorder.inputs[-1] ** 2))
    except (TypeError, NotImplementedError):
        return formula(dict(variables), pt)
    is_read = inputs_read(tape, recorder.n_inputs)
    used = {name: slot for name, slot in arguments.items() if is_read[slot.span].any()}
    if not used:
        return {name: pt.as_tensor(result) for name, result in formula(dict(trial), ops).items()}

    def as_graph(*inputs: Any) -> list[Any]:
        unused = {name: pt.constant(array) for name, array in trial.items()}
        results = formula(unused | dict(zip(used, inputs, strict=True)), pt)
        return [pt.specify_shape(pt.cast(results[name], "float64"), shapes[name]) for name in shapes]

    step = Taped(tape, recorder.n_inputs, list(used.values()), weights, as_graph)
    return dict(zip(shapes, step(*(variables[name] for name in used), return_list=True), strict=True))


@numba.njit
def _put(position: Array, start: int, array: Array) -> None:
    for place, value in enumerate(np.asarray(array).flat):
        position[start + place] = value


@numba.njit
def _take(slopes: Array, start: int, shape: tuple[int, ...]) -> Array:
    array = np.empty(shape)
    for place in range(array.size):
        array.flat[place] = slopes[start + place]
    return array


@numba_funcify.register(Taped)
def _for_numba(step: Taped, node: Apply, **_: Any) -> Any:
    """Numba needs the arguments written out. It would compile each helper again for each plain number."""
    names = [f"array_{number}" for number in range(len(step.reads))]
    results = (
        f"take(slopes, starts[{len(names) + place}], shape_{place})" for place in range(len(step.writes))
    )
    lines = [
        f"def taped({', '.join(names)}):",
        f"position, slopes, total = np.zeros({step.size}), np.empty({step.size}), np.empty(1)",
        *(f"put(position, starts[{place}], {name})" for place, name in enumerate(names)),
        # The tape outlives the compiled function, which holds this step.
        f"run({step.size}, position.ctypes, slopes.ctypes, total.ctypes, {step.tape.ctypes.data})",
        f"return {', '.join(results)}",
    ]
    run = CFUNCTYPE(c_int64, c_uint64, c_void_p, c_void_p, c_void_p, c_uint64)(fast.density_kernel().address)
    scope = {"np": np, "put": _put, "take": _take, "run": run, "step": step}
    scope["starts"] = np.array([span.start for span, _ in (*step.reads, *step.writes)])
    scope |= {f"shape_{place}": tuple(map(np.int64, shape)) for place, (_, shape) in enumerate(step.writes)}
    exec("\n    ".join(lines), scope)
    return numba.njit(scope["taped"])


@node_rewriter([Taped])
def _written_out(_: Any, node: Apply) -> list[Any]:
    return node.op.as_graph(*node.inputs)


# It follows the first merge of equal steps, and comes before the rewrites that simplify a graph.
optdb.register("scaup_bayes_written_out", in2out(_written_out), "jax", "mlx", position=0.01)
