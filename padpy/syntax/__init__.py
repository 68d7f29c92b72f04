"""Text to expression trees, and what their functions and distributions mean."""
