"""The two kinds of failure that reach a user as a message, never as a traceback."""


class InputError(ValueError):
    """A mistake in an argument, a setting or a file. The message names the cause and what to do."""


class RunError(RuntimeError):
    """A failure at run time that the input did not cause: a device, a socket, a disk."""
