"""Errors whose message is meant for the person who ran the command."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A name, value or file that cannot be used."""


class RunError(Exception):
    """Work that was properly asked for has failed: a chapter, a page, a worker or a cluster."""


def quoted(value: object) -> str:
    """Return a user's value for a message: on one line, and cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Make the error for a misspelt name, with the nearest right one.

    >>> unknown_name("parameter", "trails", ["seed", "trials"])
    InputError("unknown parameter 'trails'. Did you mean 'trials'? Choose from: seed, trials.")
    """
    names = {each.lower(): each for each in known}
    typed = name.lower().replace("-", "_")
    nearest = [each for each in names if len(typed) > 2 and each.startswith(typed)]
    nearest += get_close_matches(typed[:100], names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    choices = ", ".join(names.values())
    return InputError(f"unknown {kind} {quoted(name)}.{hint} Choose from: {choices}.")
