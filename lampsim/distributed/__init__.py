"""One fit across a Dask cluster, for more events than one machine can hold.

Start with ``_fit``. ``_connection`` finds or starts the cluster, ``_log`` sorts the rows of a frame
into sequences there, and ``_remote`` makes shards of those and works on them. The methods then
run as they do in memory, EM on a ``_point`` whose values stay on the workers. Dask is imported only
when a fit begins.
"""

from lampsim.distributed._fit import fit

__all__ = ["fit"]
