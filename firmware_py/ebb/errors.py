"""The one exception that Ebb raises on purpose."""


class EbbError(ValueError):
    """Bad input or an unusable device. The message names the cause and, where it can, the cure."""


def file_error(error: OSError, path: str, message: str = "") -> EbbError:
    """The EbbError for a file that failed. `except OSError` catches it too, on CPython."""
    message = message or "%s: %s" % (path, getattr(error, "strerror", None) or error)
    if not hasattr(error, "strerror"):  # MicroPython, where a class has one built-in base
        return EbbError(message)
    members = {"__str__": lambda _: message, "__reduce__": lambda _: (EbbError, (message,))}
    both = type("EbbError", (EbbError, type(error)), members)(message)
    both.errno, both.strerror, both.filename = error.errno, error.strerror, path
    found: EbbError = both
    return found
