"""What the user asks. Standard library only, so that a mistake is reported at once."""
