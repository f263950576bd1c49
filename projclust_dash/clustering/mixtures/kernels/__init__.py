"""The mixture's compiled loops.

d is the band's columns, t = d (d + 1) / 2, n the subjects and k the classes. The information P is
(t, n), a lower triangle by rows for each subject, or (t, 1) where they all share it.
"""
