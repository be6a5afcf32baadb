"""The closed form, the NLP, and the drivers that run and compare them."""
