"""What the methods share. Start with ``_climb``, which runs a method's updates from ``_starts``.

``_em`` is expectation-maximisation, which also warms up every start. ``_simplex_kernels`` solves
quadratic problems on the simplex.
"""
