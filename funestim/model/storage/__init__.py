"""Saved models: the file, what it holds, and older formats. See docs/model.md."""
