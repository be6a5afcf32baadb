"""How much of the best profit each approximation gives up, by decay, volume and order size.

python examples/regret_study.py docs/regret.png
"""

import sys
from itertools import product

import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from perishlot import example, optimize, regret

# Each model is judged under the kind of decay that it was made for. Eq. 48 needs a max_period.
MODELS = {
    "decay-cost": ("decay_slope", {}),
    "decay-profit": ("decay_slope", {}),
    "demand-profit": ("decay_rate", {"max_period": 1}),
}


def study(decays=(0.01, 0.04, 0.16, 0.64), markets=(20, 60, 200, 600, 2000)):
    """Example 1 with its market scaled, and demand still ending at a price of 100."""
    rows = []
    for (model, (kind, bounds)), decay, market in product(MODELS.items(), decays, markets):
        fields = {"decay_slope": 0, kind: decay, "a": market, "B": market / 100} | bounds
        found = regret(optimize(example("example-1").replace(model=model, **fields), "closed-form"))
        percent = 100 * found.regret / found.optimum.best.objective
        rows.append({"model": model, "decay": decay, "market": market, "percent": percent})
    return pd.DataFrame(rows)


def by_order_size(sizes=(1, 3, 10, 30), markets=(20, 60, 200, 600, 2000)):
    """`decay-profit` takes every order to be for one unit."""
    rows = []
    for size, market in product(sizes, markets):
        fields = {"model": "decay-profit", "order_size": size, "a": market, "B": market / 100}
        found = regret(optimize(example("example-1").replace(**fields), "closed-form"))
        percent = 100 * found.regret / found.optimum.best.objective
        rows.append({"order_size": size, "market": market, "percent": percent})
    return pd.DataFrame(rows)


def draw(table, sizes):
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    panels = [
        (model, MODELS[model][0], rows.pivot_table("percent", "decay", "market"))
        for model, rows in table.groupby("model")
    ]
    by_size = sizes.pivot_table("percent", "order_size", "market")
    panels.append(("decay-profit, by order size", "order_size", by_size))
    for ax, (title, label, grid) in zip(figure.subplots(2, 2).flat, panels, strict=True):
        image = ax.imshow(
            grid, cmap="YlOrRd", norm=LogNorm(0.01, 300, clip=True), origin="lower", aspect="auto"
        )
        for i, j in product(*map(range, grid.shape)):
            value = grid.iloc[i, j]
            text = f"{value:.0f}" if value >= 10 else f"{value:.2f}"
            ax.text(j, i, text, ha="center", va="center", color="white" if value > 20 else "black")
        ax.set_xticks(range(grid.shape[1]), grid.columns)
        ax.set_yticks(range(grid.shape[0]), grid.index)
        ax.set(title=title, xlabel="market_size", ylabel=label)
    figure.colorbar(image, ax=figure.axes, label="regret, % of the best profit", format="{x:g}")
    return figure


if __name__ == "__main__":
    results, sizes = study(), by_order_size()
    print(results.pivot_table("percent", ["model", "decay"], "market").round(2))
    print(sizes.pivot_table("percent", "order_size", "market").round(2))
    if len(sys.argv) > 1:
        draw(results, sizes).savefig(sys.argv[1], dpi=110)
