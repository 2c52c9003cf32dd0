"""How a result shows itself: one `Document`, rendered for the terminal or a notebook."""
