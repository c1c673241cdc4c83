"""The default method. Start with ``_rounds``, which alternates between w and the rows.

On a large table it goes over to a ``_working_table`` of the entries that matter.
"""
