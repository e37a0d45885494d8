"""`make compatibility`: does what a user wrote and stored for a release still work?

The programs are the examples in that release's own manual, and those in more.md. They run in two rounds:

1. Each version runs the programs that solve and write, in a folder of its own.
2. Each version runs the programs that read, on a copy of what the release has stored.

Exit codes, JSON and CSV must agree, order included. New fields are allowed, and so is what corrections.toml lists.
"""
