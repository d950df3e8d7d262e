"""Wild points: finding them, leaving them out, or refusing to guess."""
