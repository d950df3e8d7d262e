"""The second stage: a table's layout gives the points of each variable."""
