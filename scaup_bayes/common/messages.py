"""The warnings and notes of an analysis. Users see the text, and code tests the kind."""

from collections.abc import Collection, Iterable
from enum import StrEnum, auto
from typing import NamedTuple


class MessageKind(StrEnum):
    """What a message is about. Saved files hold these values, so none may be renamed."""

    INPUT = auto()
    SAMPLER = auto()
    NOT_CONVERGED = auto()
    CONFLICT = auto()
    SHIFTED = auto()
    REGULATED = auto()
    GONE = auto()
    IMMIGRATION = auto()
    DIVERGENCES = auto()
    RECORDS = auto()
    STRUCTURE = auto()
    RANGE = auto()
    MATRIX = auto()
    YEARLY_VARIATION = auto()
    ALTERNATIVE = auto()
    SCENARIOS = auto()
    HORIZON = auto()
    # From a file of format 1 or 2, which kept only the text.
    UNRECORDED = auto()

    def of(self, *texts: str) -> "list[Message]":
        """A message of this kind for each text that is not empty."""
        return [Message(self, text) for text in texts if text]


class Message(NamedTuple):
    kind: MessageKind
    text: str


# Warnings of these kinds are repeated wherever an answer is shown.
LOUD = frozenset({MessageKind.NOT_CONVERGED, MessageKind.CONFLICT})


def texts(messages: Iterable[Message], kinds: Collection[MessageKind] = frozenset(MessageKind)) -> list[str]:
    """What the messages of these kinds say. By default, all of them."""
    return [message.text for message in messages if message.kind in kinds]


def texts_except(messages: Iterable[Message], kinds: Collection[MessageKind]) -> list[str]:
    """What the messages of all other kinds say."""
    return texts(messages, set(MessageKind) - set(kinds))
