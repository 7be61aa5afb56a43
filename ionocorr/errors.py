"""The one error that bad input raises."""

from os import PathLike


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the line where there is one, and the cause."""

    def __init__(self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)  # all three, so that it pickles across worker processes
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        place = f"{self.path}" if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"


class OtherKindError(InputError):
    """A sound file that, once opened, turns out to hold something else. In a folder of inputs it is a stray."""
