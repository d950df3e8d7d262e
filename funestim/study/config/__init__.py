"""The settings of a study: reading them, checking them, and the objects that hold them."""
