"""A file a command, each with `add_arguments(parser)` and `run(arguments) -> Report`."""
