"""Two products leave together in a van that carries 1.2 units, and pay for it once."""

import pandas as pd

from perishlot import example, optimize_products

milk = example("example-1").replace(model="decay-profit", name="milk")
cream = milk.replace(name="cream", market_size=15, price_slope=0.1, unit_cost=60)
plan = optimize_products(pd.DataFrame([milk.to_dict(), cream.to_dict()]), van_capacity=1.2)

if __name__ == "__main__":
    print(plan)
    print(plan.products[["name", "order_quantity", "price", "profit"]])
    print(plan.constraints)
