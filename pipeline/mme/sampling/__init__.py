"""The Markov chain core that every sampled method shares.

A method gives `chains.run_chains` a `Sampler`. Its ``advance`` is one cached numba kernel over a batch of
boxes, and Python drives it, because numba cannot cache a function that takes another compiled function.
A sampler of all regions at once passes them as one box. Every sampler passes the two tests of
``tests/sampler_checks.py``.
"""
