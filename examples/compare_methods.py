"""The closed form, IPOPT and SCIP on one scenario: error against the closed form, and time."""

import pandas as pd

from perishlot import InputError, example, optimize

scenario = example("example-1").replace(model="decay-profit", max_q_bar=12)
runs = {
    "closed form": ("closed-form", None),
    "IPOPT": ("nlp", None),
    "SCIP": ("nlp", "scip_direct"),
}

reference, rows = optimize(scenario, "closed-form").table.objective, {}
for name, (method, solver) in runs.items():
    try:
        result = optimize(scenario, method, solver=solver)
    except InputError as error:  # SCIP is an extra
        print(error)
        continue
    rows[name] = {
        "status": result.status,
        "objective": result.best.objective,
        "largest error": (result.table.objective - reference).abs().max(),
        "seconds": sum(result.seconds.values()),
        "IPOPT iterations": result.iterations,
    }
comparison = pd.DataFrame.from_dict(rows, orient="index")

if __name__ == "__main__":
    print(comparison.to_string())
