"""What the package raises and warns with."""


class InputError(ValueError):
    """The scan or a keyword is at fault. The message gives the cause and the way out."""

    __module__ = "redrecon"


class ReconstructionWarning(UserWarning):
    """The run goes on, but something in the scan or the keywords may harm the image."""

    __module__ = "redrecon"
