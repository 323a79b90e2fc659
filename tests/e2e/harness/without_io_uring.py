"""Runs a command with io_uring denied, as Docker's default seccomp profile denies it."""

import errno
import os
import sys

import seccomp

if __name__ == "__main__":
    rules = seccomp.SyscallFilter(seccomp.ALLOW)
    for call in "io_uring_setup", "io_uring_enter", "io_uring_register":
        rules.add_rule(seccomp.ERRNO(errno.EPERM), call)
    rules.load()
    os.execvp(sys.argv[1], sys.argv[1:])
