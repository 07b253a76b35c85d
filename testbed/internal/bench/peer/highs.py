"""Solves a matrix with SciPy's HiGHS, and prints the outcome as JSON.

Arguments: the file, which starts "m n d"; highs-ipm, highs-ds or milp; a time limit in seconds; 1 or -1, the sign of the costs.
"""
import json
import sys
import time

import numpy as np
from scipy import optimize, sparse


def solve(path: str, method: str, limit: float, sign: float) -> dict[str, object]:
    with open(path, encoding="ascii") as file:
        numbers = np.array(file.read().split(), dtype=float)
    m, n, d = (int(size) for size in numbers[:3])
    cost, demand, capacity = np.split(numbers[3:], [m * n, m * n * (d + 1)])
    demand = demand.reshape(d, m, n)
    server, vnf = np.nonzero((demand <= capacity.reshape(d, m, 1)).all(axis=0))
    column = np.arange(len(vnf))
    cost = sign * cost.reshape(m, n)[server, vnf]
    once = sparse.csr_matrix((np.ones(len(vnf)), (vnf, column)), shape=(n, len(vnf)))
    loads = sparse.vstack([sparse.csr_matrix((table[server, vnf], (server, column)), shape=(m, len(vnf))) for table in demand])

    started = time.perf_counter()
    if method == "milp":
        rows = [optimize.LinearConstraint(once, 1, 1), optimize.LinearConstraint(loads, -np.inf, capacity)]
        options = {"time_limit": limit, "mip_rel_gap": 0}
        result = optimize.milp(cost, constraints=rows, integrality=1, bounds=optimize.Bounds(0, 1), options=options)
    else:
        result = optimize.linprog(cost, loads, capacity, once, np.ones(n), method=method, options={"time_limit": limit})
    outcome: dict[str, object] = {"seconds": time.perf_counter() - started, "solved": result.status == 0}

    if result.x is not None and method == "milp":
        assignment = np.full(n, -1)
        assignment[vnf[result.x > 0.5]] = server[result.x > 0.5]
        outcome["assignment"] = assignment.tolist()
    elif result.status == 0:
        outcome["value"] = sign * result.fun
    return outcome


if __name__ == "__main__":
    json.dump(solve(sys.argv[1], sys.argv[2], float(sys.argv[3]), float(sys.argv[4])), sys.stdout)
