"""Solves a model of `controller export --format mps` with SciPy's HiGHS, and prints the outcome as JSON.

Arguments: the file; ipm, simplex or mip; a time limit in seconds.
"""
import json
import sys
import time

import numpy as np
from scipy import optimize, sparse

INFEASIBLE = 2


def read(path: str) -> tuple[list[str], sparse.csr_matrix, np.ndarray, np.ndarray]:
    """Returns the variables' names, the matrix whose first row is the cost, and each row's kind and limit."""
    section, rows, columns = "", {}, {}
    kinds, limits, entries = [], [], []
    with open(path, encoding="ascii") as file:
        for line in file:
            words = line.split()
            if not line.startswith(" "):
                section = words[0]
            elif section == "ROWS":
                rows[words[1]] = len(rows)
                kinds.append(words[0])
                limits.append(0.0)
            elif section == "COLUMNS":
                entries.append((float(words[2]), rows[words[1]], columns.setdefault(words[0], len(columns))))
            elif section == "RHS":
                limits[rows[words[1]]] = float(words[2])
    values, at_row, at_column = zip(*entries)
    matrix = sparse.csr_matrix((values, (at_row, at_column)), shape=(len(rows), len(columns)))
    return list(columns), matrix, np.array(kinds), np.array(limits)


def solve(path: str, method: str, limit: float) -> dict[str, object]:
    names, matrix, kinds, limits = read(path)
    cost = matrix[0].toarray().ravel()
    once, loads = np.flatnonzero(kinds == "E"), np.flatnonzero(kinds == "L")
    program = (matrix[loads], limits[loads], matrix[once], limits[once])

    started = time.perf_counter()
    if method == "mip":
        rows = [optimize.LinearConstraint(program[0], -np.inf, program[1]), optimize.LinearConstraint(program[2], program[3], program[3])]
        options = {"time_limit": limit, "mip_rel_gap": 0}
        result = optimize.milp(cost, constraints=rows, integrality=1, bounds=optimize.Bounds(0, 1), options=options)
    else:
        result = optimize.linprog(cost, *program, method="highs-ipm" if method == "ipm" else "highs-ds", options={"time_limit": limit})
    outcome: dict[str, object] = {"seconds": time.perf_counter() - started, "solved": result.status == 0, "impossible": result.status == INFEASIBLE}

    if result.x is not None and method == "mip":
        chosen = sorted([int(number) for number in name[1:].split("_")] for name, share in zip(names, result.x) if share > 0.5)
        outcome["assignment"] = [server for _, server in chosen]
    elif result.status == 0:
        outcome["value"] = result.fun
    return outcome


if __name__ == "__main__":
    json.dump(solve(sys.argv[1], sys.argv[2], float(sys.argv[3])), sys.stdout)
