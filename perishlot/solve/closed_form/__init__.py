"""The analytic optimum of a bundled model, for one Q̄ and over all."""
