"""The energy terms, one to a file. `terms.py` lists them, and `term.py` says what a file declares."""
