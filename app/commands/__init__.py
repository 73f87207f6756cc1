"""One module a subcommand, each with a function named `command`.

Every module is imported for `--help`, so heavy imports go inside the function.
"""
