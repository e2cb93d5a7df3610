"""From a model's graph to the description that kernels read: its functions, as tables of instructions."""
