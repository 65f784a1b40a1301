"""How it is fitted: the search for valleys, the sampler, and their checkpoints."""
