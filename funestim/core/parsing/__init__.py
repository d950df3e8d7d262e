"""Numbers, dates and clock times as people write them, in a file, a grid or a domain."""
