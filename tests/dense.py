"""An einsum by trying every value of every index, and random expressions to compare it on."""

import itertools
import math
import operator
import random
from functools import reduce

import numpy as np
import scipy.sparse as sp

OPERATORS = {"plus": operator.add, "times": operator.mul, "min": min, "max": max}
OPERATORS |= {"lor": lambda a, b: a or b, "land": lambda a, b: a and b, "pair": operator.mul}
ZEROS = {"plus": 0, "min": math.inf, "max": -math.inf, "lor": False}
SEMIRINGS = [
    *["plus_times", "plus_pair", "lor_land", "min_plus", "max_plus"],
    *["min_times", "max_times", "min_max", "max_min"],
]
VALUES = {
    "ones": lambda rng: 1,
    "small": lambda rng: rng.randint(1, 9),
    "signed": lambda rng: rng.randint(-3, 3),
    "wide": lambda rng: rng.randint(-(2**62), 2**62),
    "floats": lambda rng: rng.randint(-16, 16) / 4,  # whose sums and products are exact
    "positive floats": lambda rng: rng.randint(1, 16) / 4,
}


def stored(operand):
    """A dict from the indices of each stored entry to its value."""
    if isinstance(operand, np.ndarray):
        return {place: operand.item(place) for place in np.ndindex(operand.shape)}
    coo = operand.tocoo()
    return dict(zip(zip(coo.row.tolist(), coo.col.tolist()), coo.data.tolist()))  # noqa: B905


def entries(subscripts, *operands, semiring="plus_times", distinct=None, mask=None):
    """A dict of the output entries that have a term."""
    inputs, output = subscripts.split("->")
    add, multiply = (OPERATORS[name] for name in semiring.split("_"))
    terms = [(t.lstrip("~"), t[0] == "~") for t in inputs.split(",")]
    tables, sizes = list(map(stored, operands)), {}
    for (indices, _), operand in zip(terms, operands, strict=True):
        sizes |= zip(indices, operand.shape, strict=True)
    groups = [list(sizes)] if distinct is True else (distinct or "").split()
    wanted, found = None if mask is None else stored(mask), {}
    for values in itertools.product(*map(range, sizes.values())):
        at, factors = dict(zip(sizes, values, strict=True)), []
        for (indices, is_complement), table in zip(terms, tables, strict=True):
            value = table.get(tuple(map(at.get, indices)))
            if bool(value) if is_complement else value is None:
                break
            if not is_complement:
                factors.append({"plus_pair": 1, "lor_land": bool(value)}.get(semiring, value))
        else:
            key = tuple(map(at.get, output))
            if all(len({*map(at.get, group)}) == len(group) for group in groups) and (
                wanted is None or wanted.get(key)
            ):
                product = reduce(multiply, factors)
                found[key] = add(found[key], product) if key in found else product
    return found


def check(result, expected, semiring):
    zero = ZEROS[semiring.split("_")[0]]
    if sp.issparse(result):
        assert stored(result) == expected
    elif isinstance(result, np.ndarray):
        assert result.tolist() == [expected.get((i,), zero) for i in range(len(result))]
    else:
        assert result == expected.get((), zero)


def random_operand(rng, shape, value, density=0.6):
    if len(shape) == 1:
        return np.array([value(rng) for _ in range(*shape)])
    is_square = shape[0] == shape[1]
    has_loops, is_symmetric = (rng.random() < 0.4 for _ in range(2))
    table = {place: value(rng) for place in np.ndindex(shape) if rng.random() < density}
    if is_square and not has_loops:
        table = {(i, j): x for (i, j), x in table.items() if i != j}
    if is_square and is_symmetric:
        table = {(i, j): x for (i, j), x in table.items() if i <= j}
        table |= {(j, i): x for (i, j), x in table.items()}
    data = np.array([*table.values()], type(value(rng)))
    return sp.csr_array((data, np.array([*table], int).reshape(-1, 2).T), shape)


def random_expression(seed, semiring=None):
    """The arguments and the options of an einsum."""
    rng = random.Random(seed)
    semiring = semiring or rng.choice(["plus_times"] * 5 + SEMIRINGS)
    value, choices = VALUES[rng.choice(list(VALUES))], rng.choice([[5], [5], [4, 5], [1, 3, 6]])
    sizes = {index: rng.choice(choices) for index in "ijklm"[: rng.randint(2, 5)]}
    terms, operands = [], []
    for number in range(rng.randint(1, len(sizes) + 2)):
        indices = rng.sample(list(sizes), 2 if rng.random() < 0.85 else 1)
        indices = indices[:1] * 2 if rng.random() < 0.04 else indices
        shape = tuple(map(sizes.get, indices))
        again = [x for operand in operands for x in (operand, operand.T) if x.shape == shape]
        is_new = not again or rng.random() < 0.3
        operands.append(random_operand(rng, shape, value) if is_new else rng.choice(again))
        terms.append("~" * (number > 0 and rng.random() < 0.15) + "".join(indices))
    used = sorted({*"".join(terms)} - {"~"})
    output = "".join(rng.sample(used, min(rng.randint(0, 2), len(used))))
    options = {"semiring": semiring}
    if len(used) > 1 and rng.random() < 0.35:
        groups = ("".join(rng.sample(used, rng.randint(2, len(used)))) for _ in range(2))
        options["distinct"] = rng.choice([True, next(groups), " ".join(groups)])
    if output and rng.random() < 0.3:
        shape = tuple(map(sizes.get, output))
        options["mask"] = random_operand(rng, shape, lambda rng: rng.random() < 0.7)
    return (f"{','.join(terms)}->{output}", *operands), options
