"""A proved bound on the global maximum of the likelihood. Start with ``_certify``.

``_mixture`` has the concave problem that is left when w is held, and the bound that duality gives
for it. ``_solvers`` solves that problem. ``_cells`` extends the bound from points to regions
of w, and ``_search`` halves them. The bound is valid whatever the solvers return: they only make
it tight. The proof is in docs/theory-certificate.md.
"""
