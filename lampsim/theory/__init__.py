"""What is true of a model: its exact laws, limits and bounds."""

__all__: list[str] = []
