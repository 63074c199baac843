"""Finding the table in a file, and turning it into one row for each time and one column for each quantity."""
