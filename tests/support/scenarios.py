"""Seeded random scenarios, from markets of 1 to 1e7 units and prices of 0.01 to 1e5."""

import numpy as np

MODELS = ("decay-cost", "decay-profit", "demand-profit")


def random_fields(seed, zeros=False):
    """With `zeros`, each cost is 0 one time in five."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    model = MODELS[seed % 3]
    market, top_price = between(1, 1e7), between(0.01, 1e5)
    fields = {
        "model": model,
        "market_size": market,
        "price_slope": market / top_price,
        "order_cost": top_price * between(0.1, 300),
        "unit_cost": top_price * between(0.02, 0.9),
        "dispatch_cost": top_price * between(0.01, 100),
        "shipping_cost": top_price * between(0.001, 0.1),
        "holding_cost": top_price * between(0.002, 0.3),
    }
    if model == "demand-profit":
        fields["decay_rate"] = between(0.005, 0.5)
        fields["demand_growth"] = rng.uniform(-1, 0.5)
        fields["reference_age"] = rng.uniform(0, 2)
        if rng.random() < 0.85:
            fields["max_period"] = between(0.02, 10)
    else:
        fields["decay_slope"] = between(0.001, 1)
        fields["waiting_cost"] = top_price * between(0.005, 2)
    if rng.random() < 0.6:
        prices = np.sort(rng.uniform(0, top_price, 2))
        longest = fields.get("max_period") or between(0.02, 10)
        bounds = {
            "min_price": prices[0],
            "max_price": prices[0] if rng.random() < 0.12 else prices[1],
            "min_period": longest * (1 if rng.random() < 0.12 else between(0.01, 1)),
            "max_period": longest,
        }
        fields |= {name: float(value) for name, value in bounds.items() if rng.random() < 0.5}
    if zeros:
        optional = [name for name in fields if name.endswith("_cost") or name.startswith("decay")]
        fields |= {name: 0.0 for name in optional if rng.random() < 0.2}
    return fields


def small_system(seed):
    """Fields for the exact model with a few orders a dispatch, and a policy for them."""
    rng = np.random.default_rng(seed)
    fields = {
        "model": "exact",
        "market_size": rng.uniform(8, 40),
        "decay_slope": rng.choice([0, rng.uniform(0, 0.6)]),
        "decay_rate": rng.choice([0, rng.uniform(0, 0.5)]),
        "demand_growth": rng.choice([0, rng.uniform(-1, 0), rng.uniform(0, 0.2)]),
        "order_cost": rng.uniform(10, 80),
        "unit_cost": rng.uniform(10, 40),
        "dispatch_cost": rng.uniform(3, 30),
        "shipping_cost": rng.uniform(0, 5),
        "holding_cost": rng.uniform(2, 8),
        "waiting_cost": rng.uniform(15, 60),
    }
    fields["price_slope"] = fields["market_size"] / 100
    has_limit = fields["demand_growth"] < 0 or rng.random() < 0.4
    policy = {
        "price": rng.uniform(40, 85),
        "period": rng.uniform(0.1, 0.8),
        "order_quantity": int(rng.integers(0, 25)),
        "max_dispatches": int(rng.integers(1, 12)) if has_limit else None,
    }
    return fields, policy
