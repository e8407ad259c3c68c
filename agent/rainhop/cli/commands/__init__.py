"""One module per subcommand, each with a click `command` that parses, calls and prints."""
