"""The numerics of the two competing methods, cy and zw."""
