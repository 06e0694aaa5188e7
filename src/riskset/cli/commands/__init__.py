"""The subcommands. `cli.app` lists them; each is the function of its name."""
