"""Drawing states, as codes. A seed's paths are a promise, so the order of the draws is fixed.

Start with ``_sampler``, which draws from an additive model by the tables of ``_alias`` and the
kernels of ``_draw_kernels``. ``_ending`` stops the paths of any kind of model.
"""
