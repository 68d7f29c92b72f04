"""What is doubtful about a model: one kind of finding, and one list of codes."""
