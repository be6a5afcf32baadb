"""The warehouse has room for 7.8 units: a fresh lot, and the dispatch staged beside it."""

from perishlot import example, optimize

room = "order_quantity + demand * period <= 7.8"
result = optimize(example("example-1").replace(model="decay-profit", constraints=[room]))

if __name__ == "__main__":
    print(result)
    print(f"The limit costs {result.constraint_cost:.2f} per unit of time.")
