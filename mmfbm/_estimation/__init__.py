"""An unknown noise: its likelihood, the search for it, and the laws that average over it."""
