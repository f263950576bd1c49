"""What a paper reports of latent classes: the table of fits, and the parameters."""
