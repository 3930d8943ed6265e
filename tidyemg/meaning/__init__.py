"""What a result's numbers are: the record in its `method` column, and the rows that a report reads through it."""
