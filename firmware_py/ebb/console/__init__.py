"""The diagnostics console: its line editor, and what its commands say and do."""

from ebb.common.lazy import offer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.console.editor import Console as Console
else:
    __getattr__ = offer(__name__, Console="editor")
