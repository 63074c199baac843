"""From a table's time columns to the instant of each row, and quantities as functions of time."""
