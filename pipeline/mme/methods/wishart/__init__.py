"""Demetriou's fully Bayesian versions, with Wishart priors."""
