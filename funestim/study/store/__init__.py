"""The store, which keeps every result under its recipe. None of this code computes a result."""
