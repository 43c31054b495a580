"""The members of `GAMResults`, a file a topic. Each is a manual and one call."""
