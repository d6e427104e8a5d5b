"""One module for each group of commands; `parser.COMMANDS` says which."""
