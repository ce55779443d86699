"""Keeps a test, or a process that it starts, from reaching any host but loopback."""

import ipaddress
import socket


def _is_loopback(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "", None)


def guard(patch=setattr):
    """Refuse other hosts before any packet leaves. Return the list of those asked for."""
    refused = []
    connect, look_up = socket.socket.connect, socket.getaddrinfo

    def check(host):
        if not _is_loopback(host):
            refused.append(host)
            raise ConnectionRefusedError(f"tests may not reach {host}")

    def guarded_connect(self, address):
        if self.family in (socket.AF_INET, socket.AF_INET6):
            check(address[0])
        return connect(self, address)

    def guarded_look_up(host, *rest, **options):
        check(host)
        return look_up(host, *rest, **options)

    patch(socket.socket, "connect", guarded_connect)
    patch(socket, "getaddrinfo", guarded_look_up)
    return refused
