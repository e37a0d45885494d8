"""Tables, findings, plots and regression gates. Everything here reads stored runs only."""
