"""What goes to a journal: the manuscript, its checklist and references, and figures for print."""
