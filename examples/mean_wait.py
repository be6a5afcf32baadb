"""Customers are promised a mean wait of 0.06. An order waits T/2 on average."""

from perishlot import example, optimize

promise = "period / 2 <= 0.06"
result = optimize(example("example-1").replace(model="decay-profit", constraints=[promise]))

if __name__ == "__main__":
    print(result)
    print(result.constraints)
