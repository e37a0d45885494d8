"""The paper's experiment, and any other: instances, runs, tables and regression gates."""
