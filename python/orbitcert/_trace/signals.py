"""What ends a trace. These are no `Exception`s, so that a function's own handlers let them pass."""


class Refusal(BaseException):
    """The function does what no model can. The message says what to write."""


class NeedsValues(BaseException):
    """The function needs these parameters as plain numbers, as for an index or a branch."""

    def __init__(self, names: set[str]) -> None:
        self.names = names
