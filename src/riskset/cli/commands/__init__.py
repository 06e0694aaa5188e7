"""Each module here lists its subcommands in `COMMANDS`; their names come from the functions."""
