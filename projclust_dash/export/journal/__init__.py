"""What goes to a journal: the manuscript, its checklist, and figures for print."""
