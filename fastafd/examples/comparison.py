"""The error of each method on an example, by number of terms."""

from collections.abc import Sequence

from fastafd.examples.example import Example


def compare(example: Example, terms: Sequence[int] | None = None) -> dict[str, list[float]]:
    """Give each method's relative mean-square error of the data, for each number of terms.

    Parameters
    ----------
    example : Example
    terms : sequence of int, optional
        By default the example's `compared_terms`.

    Returns
    -------
    dict
        From the name of each method that applies to its errors. SPOAFD1 needs a mean that is not
        zero, and Hermite chaos a normal parameter.
    """
    counts = example.compared_terms if terms is None else terms
    greedy = {"SPOAFD1": "spoafd1"} if example.mean(example.points).any() else {}
    errors = {}
    for name, method in (greedy | {"SPOAFD2": "spoafd2"}).items():
        # A fit ends early where nothing is left to gain, and then its error stays as it is.
        history = example.fit(n_terms=max(counts), method=method).errors
        errors[name] = [float(history[:count][-1]) for count in counts]
    errors["polished"] = [example.fit(n_terms=count, polish=True).error for count in counts]
    for name, error in example.expansions.items():
        errors[name] = [error(count) for count in counts]
    return errors
