"""`coexchangeable` and `unconstrained` on the gev mimic: the real law of extremes is like a model's."""
