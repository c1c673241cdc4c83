"""The figures of ``paper_figures/``, drawn with the public pictures, each one column wide.

A figure is a function, in ``_theory`` or ``_experiments``, whose lines the site's gallery shows.
``_page`` has their size and type, and ``_saving`` writes them all.
"""
