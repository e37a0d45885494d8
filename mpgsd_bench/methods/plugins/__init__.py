"""Loading a user's code, and telling one version of it from another.

Begin with `user_code.py`, for code in a file, and `objects.py`, for a live function or object. A stored run is reused
only for the same code, so a version must follow all that the code rests on.
"""
