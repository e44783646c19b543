"""A sheet to a `Table`: the columns that matter, in the rows that are wanted."""
