"""Every habit, and the set of them that a seed draws."""

import random

from . import codings, limits, protocol, ranges, sharing, validators

# Outermost first. An origin has at most one habit from each group.
_GROUPS = [
    [protocol.SendsChunks, protocol.EndsBodiesByClosing, protocol.SpeaksHttp10],
    [limits.Says429ToMoreConnections, limits.Says503ToMoreConnections,
     limits.Says403ToMoreConnections, limits.ResetsMoreConnections],
    # One group, since a link that has been spent on a failed response cannot be tried again.
    [limits.LinksWorkOnce, limits.UncacheableLinksWorkOnce,
     limits.Throttles, limits.StallsOnce, limits.BreaksOffOnce],
    [protocol.LacksHead],
    [protocol.SendsEarlyHints],
    [protocol.RedirectsByItsOwnName],
    [sharing.SetsCookies],
    [sharing.LinksToTheForwardedHost],
    [sharing.SaysNoStore, sharing.SaysPrivate, sharing.SaysNoCache, sharing.StatesNoLifetime],
    [sharing.VariesByLanguage, sharing.ChoosesByCredential, sharing.ChoosesByCookie],
    [validators.WeakEtags, validators.NoEtags, validators.NoValidators, validators.ServersTakeTurns,
     validators.ServersAreChosenAtRandom, validators.NewEtagForEachResponse],
    [validators.FailsEveryIfMatch, validators.IgnoresIfMatch, validators.IgnoresConditions],
    [ranges.PrefersXMsRange],
    [codings.GzipsItsParts, codings.GzipsAsItSends, codings.KeepsGzippedCopies,
     codings.KeepsOnlyGzip],
    [ranges.IgnoresRanges, ranges.IgnoresSeveralRanges, ranges.Says400ToRanges,
     ranges.Says403ToRanges, ranges.Says416ToRanges, ranges.Says500ToRanges, ranges.Says501ToRanges,
     ranges.RefusesRangesPastTheEnd, ranges.CapsRanges, ranges.StartsRangesEarly,
     ranges.EndsRangesElsewhere, ranges.StatesNoTotal, ranges.StatesTooLargeATotal,
     ranges.StatesTheRangesEndAsTotal],
]
ALL = [kind for group in _GROUPS for kind in group]


def draw(seed):
    """Kinds of habit. The seeds take one kind each in turn, and add about two at random."""
    rng = random.Random(f"habits {seed}")
    kinds = []
    for group in _GROUPS:
        if ALL[seed % len(ALL)] in group:
            kinds.append(ALL[seed % len(ALL)])
        elif rng.random() < 0.07 + 0.02 * len(group):
            kinds.append(rng.choice(group))
    return kinds


def make(kinds, seed, chunk_bytes):
    """A kind's parameters depend on the seed, and not on which other kinds there are."""
    return [kind(random.Random(f"{kind.__name__} {seed}"), chunk_bytes) for kind in kinds]
