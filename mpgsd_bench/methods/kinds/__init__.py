"""The kinds of method, a class for each."""
