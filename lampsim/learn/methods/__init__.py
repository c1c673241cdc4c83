"""The fitting methods, a module or a folder each. Start with ``_first_order``.

To add one, write a function ``run(problem, settings) -> Outcome``, describe it in a ``Method`` (see
``learn/_method.py``), and add that to ``METHODS`` in ``learn/_options.py``. ``_simplex`` is no
method: it shows users one step.
"""
