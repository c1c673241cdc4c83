"""The predictor: a mixture of contexts, lags and repeats, whose shares depend on the history.

Start with `_model`. `_parts` lays the mixture out as arrays, `_step_kernels` takes one step of it,
with `_repeat_kernels` for the repeats, and `_walk_kernels` and `_draw_kernels` go along paths.
`_contexts` counts and smooths the contexts, also for the n-gram baselines, and `_context_kernels`
reads their tree.
"""
