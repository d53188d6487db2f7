"""A user's own words, made fit for a message."""


def listed(names: list[str] | tuple[str, ...], most: int = 20) -> str:
    """Names in quotes for a message, cut short where they are many or long."""
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def quoted(text: str | None) -> str:
    """A user's text, fit for one line of a message."""
    plain = "".join(c if c.isprintable() else " " for c in (text or "")[:200])
    return f"'{plain}'" if len(plain) <= 80 else f"'{plain[:77]}...'"
