"""What is asked of a fit: effects, differences, components, scores and predictions."""
