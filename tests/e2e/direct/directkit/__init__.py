"""The parts of the tests that compare going through Varve with going straight to the origin.

    habits/          what an origin may do differently from an ordinary file server
    site.py          the ordinary file server, wrapped in its habits
    server.py        a site on a socket
    workload.py      the steps that a seed draws
    reader.py        the client that takes those steps
    judge.py         whether an answer through Varve is as good as the straight one
    known_limits.py  where it is known not to be
    programs.py      real servers, for the tests that need no seed
"""
