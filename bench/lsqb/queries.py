"""The nine queries, each as an einsum of matrices and as SQL on the same relations."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

import lagpm


class Query(NamedTuple):
    """`count(matrices, **options)` and `sql` both give the number of rows."""

    count: Callable[..., int]
    sql: str


def _members_and_tagged_replies(m: SimpleNamespace, **options: Any) -> int:
    """A path: country, city, person, forum, post, comment, tag, tag class."""
    return lagpm.einsum(
        "yn,ay,fa,fp,cp,ct,tk->",
        *(m.part_of, m.lives_in, m.has_member, m.forum_post),
        *(m.reply_to_post, m.comment_tag, m.tag_class),
        **options,
    )


def _replies_to_friends(m: SimpleNamespace, **options: Any) -> int:
    return lagpm.einsum(
        "ab,ca,cp,pb->", m.knows, m.comment_creator, m.reply_to_post, m.post_creator, **options
    )


def _triangles_within_a_country(m: SimpleNamespace, **options: Any) -> int:
    K, L, P = m.knows, m.lives_in, m.part_of
    return lagpm.einsum("ab,bc,ca,ax,by,cz,xn,yn,zn->", K, K, K, L, L, L, P, P, P, **options)


def _message_stars(m: SimpleNamespace, **options: Any) -> int:
    return lagpm.einsum(
        "mt,ma,bm,cm->", m.message_tag, m.message_creator, m.likes, m.reply_to, **options
    )


def _replies_with_another_tag(m: SimpleNamespace, **options: Any) -> int:
    return lagpm.einsum(
        "ms,cm,ct->", m.message_tag, m.reply_to, m.comment_tag, distinct="st", **options
    )


def _interests_two_steps_away(m: SimpleNamespace, **options: Any) -> int:
    return lagpm.einsum("ab,bc,ct->", m.knows, m.knows, m.interest, distinct="ac", **options)


def _optional_message_stars(m: SimpleNamespace, **options: Any) -> int:
    """An optional match gives a row for each partner, and one row if there is none."""
    likes = np.maximum(m.likes.sum(axis=0), 1)
    replies = np.maximum(m.reply_to.sum(axis=0), 1)
    return lagpm.einsum("mt,ma,m,m->", m.message_tag, m.message_creator, likes, replies, **options)


def _replies_without_the_tag(m: SimpleNamespace, **options: Any) -> int:
    T = m.comment_tag
    return lagpm.einsum("ms,cm,ct,~cs->", m.message_tag, m.reply_to, T, T, distinct="st", **options)


def _interests_of_strangers(m: SimpleNamespace, **options: Any) -> int:
    K = m.knows
    return lagpm.einsum("ab,bc,ct,~ac->", K, K, m.interest, K, distinct="ac", **options)


_MESSAGE_STARS = """
    SELECT count(*) FROM message_tag mt
    JOIN message_creator ma ON ma.source = mt.source
    {join} likes bm ON bm.target = mt.source
    {join} reply_to cm ON cm.target = mt.source"""

_TAGGED_REPLIES = """
    SELECT count(*) FROM message_tag ms
    JOIN reply_to cm ON cm.target = ms.source
    JOIN comment_tag ct ON ct.source = cm.source
    {unless}
    WHERE ms.target <> ct.target"""

_TWO_STEPS = """
    SELECT count(*) FROM knows ab
    JOIN knows bc ON bc.source = ab.target AND bc.target <> ab.source
    {unless}
    JOIN interest ct ON ct.source = bc.target"""

QUERIES = {
    1: Query(
        _members_and_tagged_replies,
        """
        SELECT count(*) FROM part_of yn
        JOIN lives_in ay ON ay.target = yn.source
        JOIN has_member fa ON fa.target = ay.source
        JOIN forum_post fp ON fp.source = fa.source
        JOIN reply_to_post cp ON cp.target = fp.target
        JOIN comment_tag ct ON ct.source = cp.source
        JOIN tag_class tk ON tk.source = ct.target""",
    ),
    2: Query(
        _replies_to_friends,
        """
        SELECT count(*) FROM reply_to_post cp
        JOIN comment_creator ca ON ca.source = cp.source
        JOIN post_creator pb ON pb.source = cp.target
        JOIN knows ab ON ab.source = ca.target AND ab.target = pb.target""",
    ),
    3: Query(
        _triangles_within_a_country,
        """
        WITH home AS (
            SELECT lives_in.source AS person, part_of.target AS country
            FROM lives_in JOIN part_of ON part_of.source = lives_in.target
        )
        SELECT count(*) FROM knows ab
        JOIN home a ON a.person = ab.source
        JOIN home b ON b.person = ab.target AND b.country = a.country
        JOIN knows bc ON bc.source = b.person
        JOIN home c ON c.person = bc.target AND c.country = a.country
        JOIN knows ca ON ca.source = c.person AND ca.target = a.person""",
    ),
    4: Query(_message_stars, _MESSAGE_STARS.format(join="JOIN")),
    5: Query(_replies_with_another_tag, _TAGGED_REPLIES.format(unless="")),
    6: Query(_interests_two_steps_away, _TWO_STEPS.format(unless="")),
    7: Query(_optional_message_stars, _MESSAGE_STARS.format(join="LEFT JOIN")),
    8: Query(
        _replies_without_the_tag,
        _TAGGED_REPLIES.format(
            unless="ANTI JOIN comment_tag cs ON cs.source = cm.source AND cs.target = ms.target"
        ),
    ),
    9: Query(
        _interests_of_strangers,
        _TWO_STEPS.format(
            unless="ANTI JOIN knows ac ON ac.source = ab.source AND ac.target = bc.target"
        ),
    ),
}
