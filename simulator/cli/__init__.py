"""The command line. A command's module is imported once it is chosen, to keep --help quick."""
