"""What the local searches say about how sure an answer is."""


def is_stated_in(message: str) -> bool:
    """Tell whether a message, perhaps of an earlier release, has the words of `in_words`."""
    return ", started far a" in message or "No search from elsewhere" in message


def remark_on_ties(count: int) -> str:
    """Return a sentence, with a leading space, if other minima are as good as the best."""
    return f" xl lists {count + 1} distinct minima of this value." if count else ""


def in_words(confirmations: int, has_stalled: bool) -> str:
    """Return the sentences that follow the reason why a run has ended."""
    if confirmations > 1:
        words = f"{confirmations} further searches, started far apart, reached the same value."
    elif confirmations:
        words = "One further search, started far away, reached the same value."
    else:
        words = "No search from elsewhere has confirmed this value, so a better one may exist."
    if has_stalled:
        words += " The search stalled at x, as it does at a kink, an edge or a plateau."
    return words
