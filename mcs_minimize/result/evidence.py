"""What the local searches say about how sure an answer is."""


def in_words(confirmations: int, has_stalled: bool) -> str:
    """Return the sentences that follow the reason why a run has ended."""
    if confirmations > 1:
        words = f"{confirmations} further searches, started far apart, led to the same valley."
    elif confirmations:
        words = "One further search, started far away, led to the same valley."
    else:
        words = "No search from elsewhere has confirmed this valley, so a better one may exist."
    if has_stalled:
        words += " The search stalled at x, as it does at a kink, an edge or a plateau."
    return words
