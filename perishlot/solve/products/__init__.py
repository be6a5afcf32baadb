"""Many products that share a van and a store. docs/products.md has the mathematics."""
