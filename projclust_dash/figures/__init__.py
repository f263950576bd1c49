"""Results -> Plotly figures.

Figures are plain dictionaries: Plotly's validating classes cost more than the clustering does.
"""
