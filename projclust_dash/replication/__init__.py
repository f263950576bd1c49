"""Would it replicate? Other analyses, halves, a second cohort, and two analyses crossed."""
