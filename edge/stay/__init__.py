"""What a stay leaves on the disk."""
