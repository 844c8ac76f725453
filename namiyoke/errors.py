"""The exception and the warnings that the package raises on its own account."""


class CaseError(ValueError):
    """A case or an option cannot be used. The message names the key, what was found and what is allowed."""


class ClusterLost(CaseError):
    """The scheduler or the workers of a Dask cluster were lost in the middle of the work."""


class BlackBoxError(ValueError, RuntimeError):
    """A function in `black_box` raised an exception or returned no numbers. The message gives the point."""


class ValidityWarning(UserWarning):
    """An input is outside the range in which a formula is trusted."""


class InputWarning(UserWarning):
    """Part of a file was skipped, or read in a way that had to be guessed."""


class ConvergenceWarning(UserWarning):
    """A method failed or missed its target. Its result says why."""


def printable(text: str) -> str:
    """`text` with any control character that would drive the terminal spelt out."""
    return "".join(
        repr(char)[1:-1] if char != "\n" and (char < " " or "\x7f" <= char <= "\x9f") else char for char in text
    )
