def daemon(t): pass
