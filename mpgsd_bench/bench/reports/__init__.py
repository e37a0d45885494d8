"""Tables, findings and plots, made from stored runs only."""
