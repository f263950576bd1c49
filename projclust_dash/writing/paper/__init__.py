"""The sentences of a paper, in its author's voice: the past tense, no advice and no flags.

The main text describes only the model that gave the results. Whatever the author should act on is
left to the screen's own sentences, which the manuscript lists on its cover page.
"""
