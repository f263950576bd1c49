"""A grid -> a table with a header, a layout and a role for each column."""
