"""Draw the README's picture: python examples/readme_picture.py docs/overview.png"""

import sys

from matplotlib.figure import Figure

from perishlot import example, optimize, plot_contours, plot_objective

scenario = example("example-1").replace(model="decay-profit")
figure = Figure(figsize=(11, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
plot_objective(optimize(scenario), left)
plot_contours(optimize(scenario.replace(constraints=["demand * period <= 0.8"])), right)

if __name__ == "__main__":
    figure.savefig(sys.argv[1], dpi=110)
