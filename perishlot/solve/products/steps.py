"""The steps from products to a plan: decomposition, branching, `extend`, cross-check and audit."""

from collections.abc import Hashable, Sequence

from perishlot.solve.core.options import Options
from perishlot.solve.core.status import Status
from perishlot.solve.products import branching, decomposition
from perishlot.solve.products.assortment import Assortment
from perishlot.solve.products.bound import find_bound as bound_of
from perishlot.solve.products.outcome import plan_of, with_nothing_carried, without_answer
from perishlot.solve.products.plan import Plan

_ENDLESS = "No optimum: the profit keeps improving as the period grows. Set max_period."


def find_plan(products: Assortment, names: Sequence[Hashable], options: Options) -> Plan:
    """The plan's table has the answer's columns. The caller joins them to those of the input."""
    if blocked := decomposition.obstacle(products):
        return without_answer(len(products), *blocked)
    settings = options.started()
    found = bound_of(products, options.progress)
    if decomposition.is_endless(products, found.prices.period, found.value):
        return without_answer(len(products), Status.UNBOUNDED, _ENDLESS)
    draft, bound = decomposition.best_draft(products, found), found.value
    checks = [f"Decomposition: prices on the limits bound every plan by {bound:.9g}."]
    if options.prove and len(products) <= branching.MAX_PRODUCTS:
        draft, bound, nodes = branching.close_gap(products, found, draft, options.progress)
        checks += [f"Branching on the lots ({nodes} nodes) lowers that to {bound:.9g}."] * (
            nodes > 0
        )
    if products.may_drop and (not draft or draft.total <= 0):
        return with_nothing_carried(products, names, bound, checks, options)
    if not draft:
        return without_answer(len(products), Status.FAILED, "No plan was found. Widen the limits.")
    if decomposition.is_endless(products, draft.prices.period, draft.total):
        return without_answer(len(products), Status.UNBOUNDED, _ENDLESS)
    plan = plan_of(products, names, draft, bound, checks)
    if options.cross_checks or options.extend:
        from perishlot.solve.products.second_method import on_the_joint_model

        plan = on_the_joint_model(plan, products, names, draft, bound, options, settings)
    return plan
