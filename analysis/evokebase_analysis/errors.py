"""The errors that a user can act on. Anything else that escapes is a bug."""

from collections.abc import Sequence


class InputError(ValueError):
    """Input that cannot be used, with its place and its remedy.

    `option` names the setting that would settle the matter, so that a caller can ask instead of refusing.
    """

    def __init__(
        self,
        cause: str,
        *,
        file: str = "",
        row: int | None = None,
        remedy: str = "",
        option: str = "",
        choices: Sequence[str] = (),
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file
        self.row = row
        self.remedy = remedy
        self.option = option
        self.choices = tuple(choices)

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, f"row {self.row}" if self.row is not None else "") if part)
        text = f"{self.cause.rstrip('.')}. {self.remedy}" if self.remedy else self.cause
        return f"{place}: {text}" if place else text


class TrainingError(ValueError):
    """These cases cannot train a model. The message says why and what would help."""
