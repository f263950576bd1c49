"""Results -> Plotly figures, tables and the HTML report.

Figures are plain dictionaries: Plotly's validating classes cost more than the clustering does.
"""
