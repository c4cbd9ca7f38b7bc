"""Where the server listens, and where phones find it. No other host is contacted."""

import socket
from collections.abc import Iterable
from ipaddress import IPv4Address

import psutil

LOOPBACK, EVERY_INTERFACE = "127.0.0.1", "0.0.0.0"
_VIRTUAL = ("docker", "br-", "veth", "virbr", "vmnet", "vmware", "vbox", "virtualbox")
_TUNNELS = ("tun", "utun", "tap", "wg", "tailscale", "zt", "ppp")


def listening_address(classroom: bool) -> str:
    return EVERY_INTERFACE if classroom else LOOPBACK


def own_interfaces() -> list[tuple[str, str]]:
    """The name and IPv4 address of each interface that is up, from the system's own tables."""
    is_up = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
    return [
        (name, address.address)
        for name, addresses in psutil.net_if_addrs().items()
        for address in addresses
        if name in is_up and address.family == socket.AF_INET
    ]


def classroom_addresses(interfaces: Iterable[tuple[str, str]]) -> list[str]:
    """The likeliest first: a real interface before a container's or a tunnel's."""

    def doubts(interface: tuple[str, str]) -> tuple[bool, ...]:
        name, address = interface[0].lower(), IPv4Address(interface[1])
        return name.startswith(_VIRTUAL + _TUNNELS), address.is_link_local, not address.is_private

    ranked = (address for _, address in sorted(interfaces, key=doubts))
    return [address for address in ranked if not IPv4Address(address).is_loopback]
