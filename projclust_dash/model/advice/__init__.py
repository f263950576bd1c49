"""What ``--auto`` chooses, from quick fits of one population, and one sentence for each choice."""
