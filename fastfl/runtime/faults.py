"""The error for a fault of fastfl's own."""


class InternalError(RuntimeError):
    """fastfl caught itself in a mistake, and gives no answer rather than one that may be false."""

    def __str__(self) -> str:
        advice = "this is a fault in fastfl, so no answer is given; please report the input"
        return f"{super().__str__()}; {advice}"
