"""How results respond to changes in a model, and to what is uncertain about it."""
