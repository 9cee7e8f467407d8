"""The one exception family."""


class Error(Exception):
    """Base of every error that sr-codec raises on purpose. The message is one line that names the cause."""


class SettingsError(Error, ValueError):
    """An option has a value that is not allowed, or that does not suit the input."""


class InputError(Error):
    """The input is missing, unreadable or not what the call needs."""


class StreamError(InputError):
    """A stream's side information is absent, damaged, too new or past a limit."""


class NewerStreamError(StreamError):
    """A stream is whole, but needs a later sr-codec. Unlike damage, this is never concealed."""


class OutputError(Error):
    """The output exists already or cannot be written."""
