"""`coexchangeable` and `unconstrained` on the smooth mimic: the real curve is like a model's."""
