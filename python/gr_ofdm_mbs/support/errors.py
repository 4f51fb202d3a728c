"""The errors and the warning that users are meant to read."""


class InputError(ValueError):
    """A parameter or a file cannot be used. The message names the cause in one line."""


class DesignError(InputError):
    """A designer could not meet its spec. The message says which limit, and what was reached."""


class MissingDependencyError(ImportError):
    """An optional part is not installed. The message says what to install."""


class SetupWarning(UserWarning):
    """The request is valid but will not do well. The message says what to change."""
