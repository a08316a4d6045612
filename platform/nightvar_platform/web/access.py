"""Who may be served. Light to import: the command line checks its flags with this."""

import base64
import hmac
import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass

from nightvar._engine import InputError

_HOST = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d+)?")


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


@dataclass(frozen=True)
class Access:
    address: str = "127.0.0.1"
    login: str | None = None
    hosts: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.login and not all(self.login.partition(":")):
            raise InputError("--login must be USER:PASSWORD, with neither empty.")
        for host in self.hosts:
            if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*:[0-9a-fA-F.]*:[0-9a-fA-F:.]*", host):
                raise InputError(f"--allow-host takes a name or an address without a port, not '{host}'.")
        if not self.login and (others := [x for x in (self.address, *self.hosts) if not is_loopback(x)]):
            raise InputError(
                f"Others could read the runs at '{others[0]}', so it needs a login: "
                "give --login USER:PASSWORD or NIGHTVAR_SERVE_LOGIN."
            )

    def knows_host(self, header: str) -> bool:
        """A foreign page can point its own name at this machine, but cannot change the name that is sent."""
        if not (match := _HOST.fullmatch(header.lower())):
            return False
        name = match["six"] or match["name"]
        return is_loopback(name) or name in (host.lower() for host in (self.address, *self.hosts))

    def admits(self, authorization: str) -> bool:
        if not self.login:
            return True
        scheme, _, given = authorization.partition(" ")
        expected = base64.b64encode(self.login.encode())
        return scheme.lower() == "basic" and hmac.compare_digest(given.strip().encode(), expected)
