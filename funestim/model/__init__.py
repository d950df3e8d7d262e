"""What is fitted once, and the questions that it then answers."""
