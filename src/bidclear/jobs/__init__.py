"""A sale, a split or a matching, from a file and its options to the paperwork.

The commands and the app both call these, and only show what comes back.
"""
