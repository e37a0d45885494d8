"""`make mutants`: plants faults in the code that decides a yes, one at a time, and lists those that the tests miss.

targets.toml says which code that is, and which tests guard it. harmless.toml has the faults that can't give a wrong
yes, each with the reason. A fault is named by its function and its change, so the list survives when code moves.

mutmut does not fit, since it passes over properties, in which many verdicts here are decided.
"""
