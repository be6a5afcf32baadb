"""The closed form, IPOPT, the prover and the paper's own procedure on Example 1."""

from perishlot import compare, example

comparison = compare(example("example-1"), ["closed-form", "nlp", "global", "as-published"])

if __name__ == "__main__":
    print(comparison.to_string())
