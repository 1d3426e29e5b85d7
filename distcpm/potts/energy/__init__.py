"""The energy terms, one to a file. `total.py` adds them."""
