"""The first stage: a file of any format, or a DataFrame, gives a typed table."""
