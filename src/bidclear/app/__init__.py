"""`bidclear app`: pages on this machine that fill in a command's options, and show its result."""
