"""The errors and warnings that users see."""


class GsbpError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class BlowUpError(GsbpError):
    """A time integration whose solution stopped being finite or grew without bound."""
