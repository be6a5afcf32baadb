"""How far a model's integrals are off at an answer, judged by a finer rule."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from perishlot.models.integrals import Quadrature, with_nodes
from perishlot.models.scenario import Scenario
from perishlot.models.values import Array
from perishlot.solve.bridge.building import build
from perishlot.solve.bridge.problems import instances
from perishlot.solve.core.options import Extension
from perishlot.solve.core.tolerances import CANCELLED

_CHECKING_NODES = 1536  # enough to meet one day in a year


def finer(rule: Quadrature) -> int:
    """A nested integral costs the square of its nodes."""
    return 2 * rule.nodes if rule.deepest > 1 else _CHECKING_NODES


@np.errstate(all="ignore")
def quadrature_error(
    scenario: Scenario, extend: Extension | None, rule: Quadrature, values: Mapping[str, Any]
) -> Array:
    """The largest relative change in the objective or a constraint. `values` holds the variables
    and the parameters, each a number or an array with an entry for each problem."""
    count, q_bar, found = max(map(np.size, values.values())), values.get("q_bar", 1), []
    for nodes in (rule.nodes, finer(rule)):
        with with_nodes(nodes):
            recording = build(scenario, extend, int(np.ravel(q_bar)[0]))[1].recording
        problems = instances(recording, count, values)
        declared = [np.broadcast_to(values[each.name], count) for each in problems.tape.variables]
        point = problems.coordinates(np.array(declared, dtype=float))
        found.append(problems.assess(point))
    coarse, fine = found
    unit = np.maximum(abs(fine.gain), CANCELLED * problems.term_sum(point))
    changes = abs(coarse.bodies - fine.bodies) / fine.body_sizes
    change = np.where(coarse.gain == fine.gain, 0.0, abs(coarse.gain - fine.gain) / unit)
    return np.nan_to_num(np.maximum(change, changes.max(axis=0, initial=0.0)), nan=np.inf)
