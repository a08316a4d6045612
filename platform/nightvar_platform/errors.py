"""Failures that are neither bad input nor a bug."""


class ServiceError(RuntimeError):
    """The database, the broker or the disk failed. The message says which, and holds no password."""


class TransientError(ServiceError):
    """A server cannot be reached just now, so trying again may work."""
