"""The command line: arguments and printing only.

Commands import the library as they run, so that `--help` and a mistyped flag answer at once.
"""
