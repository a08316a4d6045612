"""Finds out what the installed nightvar offers, through public names, the command line and HTTP.

It must run unchanged on every release, so it names no private module. It lists no result and no wording.
"""
