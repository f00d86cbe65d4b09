"""What happens to the infant, and when."""
