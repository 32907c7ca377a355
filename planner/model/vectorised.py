"""A function of scalars restated in vectors, so that each instruction serves many evaluations.

CasADi's interpreter spends about ten times longer on finding an instruction than on its arithmetic. The
operations and their order stay the same, and so do the results.
"""

from collections.abc import Sequence
from typing import Any

import casadi

WIDTH = 60  # evaluations at a time: more gain little, and the first mesh of a path has this many stages
REPAID = 4000  # evaluations, which take about as long as it does to restate a function


def vectorised(function: casadi.Function, shared: Sequence[bool] = ()) -> casadi.Function:
    """Return WIDTH evaluations of an SX function, with a column of nonzeros for each.

    An input that is marked as `shared` is one column, for all of them.
    """
    shared = shared[: function.n_in()] or [False] * function.n_in()
    inputs = [casadi.MX.sym("in", function.nnz_in(i), 1 if one else WIDTH) for i, one in enumerate(shared)]
    entries = [casadi.horzsplit(matrix.T) for matrix in inputs]
    results: list[list[Any]] = [[None] * function.nnz_out(i) for i in range(function.n_out())]
    work: dict[int, Any] = {}
    zeros = casadi.MX.zeros(WIDTH)
    for k in range(function.n_instructions()):
        code, sources, targets = (
            function.instruction_id(k),
            function.instruction_input(k),
            function.instruction_output(k),
        )
        if code == casadi.OP_CONST:
            work[targets[0]] = casadi.MX(function.instruction_constant(k))
        elif code == casadi.OP_INPUT:
            work[targets[0]] = entries[sources[0]][sources[1]]
        elif code == casadi.OP_OUTPUT:
            value = work[sources[0]]
            results[targets[0]][targets[1]] = value if value.nnz() == WIDTH else _spread(value, zeros)
        elif len(sources) == 1:
            work[targets[0]] = casadi.MX.unary(code, work[sources[0]])
        else:
            work[targets[0]] = casadi.MX.binary(code, work[sources[0]], work[sources[1]])
    outputs = [casadi.horzcat(*columns).T if columns else casadi.MX(0, WIDTH) for columns in results]
    return casadi.Function(function.name(), inputs, outputs)


def _spread(value: casadi.MX, zeros: casadi.MX) -> casadi.MX:
    return zeros if value.is_zero() else casadi.densify(casadi.repmat(value, WIDTH // value.numel(), 1))


def by_column(
    functions: Sequence[casadi.Function], arguments: Sequence[casadi.MX], shared: Sequence[bool], count: int
) -> list[casadi.MX]:
    """Evaluate each function `count` times on as many arguments as it takes, and stack its first output.

    Each argument that is not `shared` is stacked likewise. All of the functions are `vectorised`, or none.
    """
    width = 1 if functions[0].is_a("SXFunction") else WIDTH
    calls, filled = -(-count // width), []
    for argument, one in zip(arguments, shared, strict=False):
        height = argument.numel() // count
        if not one and count % width:
            argument = casadi.vertcat(argument, casadi.MX.zeros(height * (calls * width - count)))
        filled.append(argument if one else casadi.reshape(argument, height, calls * width))
    results = []
    for function in functions:
        taken = function.n_in()
        mapped = function.map(calls, list(shared[:taken]), [False] * function.n_out())
        stacked = casadi.vec(mapped.call(filled[:taken])[0])
        results.append(stacked[: function.size1_out(0) * count] if count % width else stacked)
    return results
