"""What is wrong with the cameras' file. No message quotes a value, since any value may hold a password."""

import re
from dataclasses import dataclass

MAX_MISTAKES_NAMED = 5
# Any other key may be an address that was typed in a key's place.
_SAFE_KEY = re.compile(r"[^:@/=\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029]{1,64}")


@dataclass(frozen=True)
class Mistake:
    line: int | None
    keys: tuple[str, ...]
    """From the top of the file down."""
    text: str
    """The cause and the cure, with no final full stop."""

    def __str__(self) -> str:
        keys = ".".join(key if _SAFE_KEY.fullmatch(key) else "***" for key in self.keys)
        return ": ".join(filter(None, [f"line {self.line}" if self.line else "", keys, self.text]))


class InvalidFileError(Exception):
    def __init__(self, *mistakes: Mistake) -> None:
        self.mistakes = sorted(mistakes, key=lambda mistake: mistake.line or 0)[:MAX_MISTAKES_NAMED]
        super().__init__(str(self.mistakes[0]))


class InvalidValueError(Exception):
    """The cause and the cure, from code that does not know where in the file the value stands."""
