"""What can go wrong, by who can mend it."""


class InputError(ValueError):
    """The model, a file that it names or an argument is wrong. The message says how to mend it."""


class RunError(RuntimeError):
    """A run cannot go on, or its files cannot be written or read."""


class ModelWarning(UserWarning):
    """The model runs, but its numbers may not mean what the user expects."""
