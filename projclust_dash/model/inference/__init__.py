"""How the posterior is computed. What is assumed is in the folder above."""
