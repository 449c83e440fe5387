"""One module for each command, which has the module's name and its function `command`.

They import heavy libraries inside that function, so that `--help` stays quick.
"""
