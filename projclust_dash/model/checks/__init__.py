"""Whether the model describes the data. A sampler that converged says nothing of that."""
