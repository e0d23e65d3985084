"""A social network's relations, read from LSQB's files or generated, as tables and as matrices."""

import json
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.sparse

# A file's name holds the kinds of its two columns.
_FILES = {
    "knows": "Person_knows_Person",
    "lives_in": "Person_isLocatedIn_City",
    "part_of": "City_isPartOf_Country",
    "interest": "Person_hasInterest_Tag",
    "tag_class": "Tag_hasType_TagClass",
    "has_member": "Forum_hasMember_Person",
    "forum_post": "Forum_containerOf_Post",
    "post_creator": "Post_hasCreator_Person",
    "post_tag": "Post_hasTag_Tag",
    "likes_post": "Person_likes_Post",
    "reply_to_post": "Comment_replyOf_Post",
    "comment_creator": "Comment_hasCreator_Person",
    "comment_tag": "Comment_hasTag_Tag",
    "likes_comment": "Person_likes_Comment",
    "reply_to_comment": "Comment_replyOf_Comment",
}
_KINDS = {name: file.split("_")[::2] for name, file in _FILES.items()}

# The messages are the posts, and then the comments. Each relation has them on one axis.
_OF_MESSAGES = {
    "message_creator": ("post_creator", "comment_creator", 0),
    "message_tag": ("post_tag", "comment_tag", 0),
    "likes": ("likes_post", "likes_comment", 1),
    "reply_to": ("reply_to_post", "reply_to_comment", 1),
}

_FIXED_SIZES = {"City": 1343, "Country": 111, "Tag": 16_080, "TagClass": 71}
_PER_PERSON = {"Person": 1, "Forum": 8, "Post": 80, "Comment": 90}
_LEAST_PERSONS = 30


@dataclass(eq=False)
class Network:
    """`stored` has the pairs of each file, with the `sizes[kind]` ids of a kind numbered from 0."""

    name: str
    sizes: dict[str, int]
    stored: dict[str, np.ndarray]
    known: dict[int, int] = field(default_factory=dict)

    @cached_property
    def matrices(self) -> SimpleNamespace:
        """A 0/1 `csr_array` for each relation. Friendship is stored once, and holds both ways."""
        matrices = {}
        for name, pairs in self.stored.items():
            entries = np.ones(len(pairs), np.int64), tuple(pairs.T.astype(np.int32))
            shape = tuple(self.sizes[kind] for kind in _KINDS[name])
            matrices[name] = scipy.sparse.csr_array(entries, shape)
        matrices["knows"] += matrices["knows"].T
        for name, (posts, comments, axis) in _OF_MESSAGES.items():
            if posts in matrices:
                stack = scipy.sparse.hstack if axis else scipy.sparse.vstack
                parts = [matrices[posts], matrices[comments]]
                matrices[name] = scipy.sparse.csr_array(stack(parts, format="csr"))
        return SimpleNamespace(**matrices)

    @property
    def tables(self) -> dict[str, np.ndarray]:
        """The entries of each matrix, as rows of two integers."""
        return {name: np.column_stack(M.nonzero()) for name, M in vars(self.matrices).items()}


def read(folder: Path) -> Network:
    """The relations that a folder of `lsqb/` has, with its counts in `known/lsqb.jsonl`."""

    def rows(file: str) -> np.ndarray:
        return np.loadtxt(folder / f"{file}.csv", np.int64, delimiter="|", skiprows=1, ndmin=2)

    ids = cache(lambda kind: np.unique(rows(kind)))
    stored, sizes = {}, {}
    for name, file in _FILES.items():
        if (folder / f"{file}.csv").is_file():
            ends = zip(_KINDS[name], rows(file).reshape(-1, 2).T, strict=True)
            stored[name] = np.column_stack([ids(kind).searchsorted(end) for kind, end in ends])
            sizes |= {kind: len(ids(kind)) for kind in _KINDS[name]}
    path = folder.parents[1] / "known" / "lsqb.jsonl"
    records = map(json.loads, path.read_text().splitlines() if path.is_file() else [])
    known = {r["query"]: r["count"] for r in records if r["data"] == folder.name}
    return Network(folder.name, sizes, stored, known)


def generate(n_persons: int, *, messages: bool) -> Network:
    """A seeded network whose persons have about as many friends and interests as at scale 0.1."""
    rng, n = np.random.default_rng(0), max(n_persons, _LEAST_PERSONS)
    sizes = _FIXED_SIZES | {kind: n * share for kind, share in _PER_PERSON.items()}
    weights = {kind: rng.lognormal(size=size) for kind, size in sizes.items()}

    def draw(kind: str, count: int) -> np.ndarray:
        return rng.choice(sizes[kind], count, p=weights[kind] / weights[kind].sum())

    def one_each(source: str, target: str) -> np.ndarray:
        return np.column_stack([np.arange(sizes[source]), draw(target, sizes[source])])

    def some(source: str, target: str, mean: float) -> np.ndarray:
        count = round(mean * sizes[source])
        return _distinct(rng.integers(sizes[source], size=count), draw(target, count))

    stored = {"lives_in": one_each("Person", "City"), "part_of": one_each("City", "Country")}
    countries = stored["part_of"][stored["lives_in"][:, 1], 1]
    stored["knows"] = _friendships(countries, weights["Person"], rng)
    stored["interest"] = some("Person", "Tag", 23)
    if messages:
        stored |= {
            "tag_class": one_each("Tag", "TagClass"),
            "has_member": some("Forum", "Person", 9),
            "forum_post": one_each("Post", "Forum")[:, ::-1],
            "post_creator": one_each("Post", "Person"),
            "post_tag": some("Post", "Tag", 0.4),
            "likes_post": some("Person", "Post", 30),
            "comment_creator": one_each("Comment", "Person"),
            "comment_tag": some("Comment", "Tag", 1.2),
            "likes_comment": some("Person", "Comment", 40),
        }
        half = sizes["Comment"] // 2
        stored["reply_to_post"] = one_each("Comment", "Post")[:half]
        later = np.arange(half, sizes["Comment"])
        stored["reply_to_comment"] = np.column_stack([later, rng.integers(later)])
    return Network(f"{n:,} generated persons", sizes, stored)


def _friendships(
    countries: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Persons lie on a circle by country, each on an arc of its weight. Some links are short."""
    order = np.argsort(countries, kind="stable")
    ends, count = np.cumsum(weights[order]) / weights.sum(), round(13 * len(order))
    first = rng.random(count)
    reach = np.where(rng.random(count) < 0.4, 14 / len(order), 1)
    second = (first + reach * rng.random(count)) % 1
    u, v = np.sort(order[ends[:-1].searchsorted([first, second])], axis=0)
    return _distinct(u[u != v], v[u != v])


def _distinct(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.column_stack(np.divmod(np.unique(sources << 32 | targets), 1 << 32))
