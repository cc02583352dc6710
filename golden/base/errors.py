"""The errors that the product raises on purpose. Each message is one line: cause, then remedy."""


class EwabpError(Exception):
    """Something that the user can put right. The command line prints it without a traceback."""


class InputError(EwabpError, ValueError):
    """A file, an array or a setting is wrong."""


class ToolError(EwabpError, RuntimeError):
    """An outside tool or device is missing, or it failed."""
