"""The model file, which docs/model-file.md describes.

``_archive`` is the container. Each kind of model says what it puts in, in its ``_contents``.
``_loading`` reads that back and checks it, with ``_predictor`` for a predictor.
"""
