"""Our runs against the paper: its figures beside ours, and a verdict on each of its findings.

The paper is that of Jovanovic and Voß, which `printed` cites. `findings` lists its claims, `criteria` has the test of
each, and `prose` words the verdicts.
"""
