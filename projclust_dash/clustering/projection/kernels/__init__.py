"""The projection's compiled loops. d is the band's columns, and n the subjects."""
