"""P-NET on IP: smoltcp against Linux's sockets, its router and its NAT."""

import json
import socket
from pathlib import Path

import pytest
from rig import Namespace, Process, Rig, example, program, run, tshark

NAT = """
table ip nat {
    chain prerouting {
        type nat hook prerouting priority dstnat
        iifname "outside" udp dport 40007 dnat to 192.168.0.7:34379
    }
    chain postrouting {
        type nat hook postrouting priority srcnat
        oifname "outside" masquerade
    }
}
"""


def start(rig: Rig, options: str) -> Process:
    node = rig.start(example("pnet_udp"), "--allow-nonstandard-coding", *options.split())
    node.expect("ready")
    return node


def ask(rig: Rig, options: str) -> list[str]:
    node = start(rig, options)
    node.wait()
    return sorted(node.lines[1:])


def whole_checksums(*interfaces: str) -> None:
    for interface in interfaces:
        run("ethtool", "-K", interface, "tx", "off")


def route_between_subnets(rig: Rig) -> tuple[Namespace, Namespace]:
    """This namespace routes between a plant, 172.17.17.0, and a site, 192.168.0.0."""
    plant, site = rig.namespace(), rig.namespace()
    rig.veth("outside", "plant", "172.17.17.100/24", plant)
    rig.veth("inside", "site", "192.168.0.100/24", site)
    whole_checksums("outside", "inside")
    Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
    return plant, site


def node_options(stack: str, rig: Rig, interface: str, address: str, router: str) -> str:
    """Sets up the current namespace for a node on one of the two stacks."""
    if stack == "smoltcp":
        return f"--address {address} --interface {interface} --default-router {router}"
    rig.configure(interface, f"{address}/24")
    whole_checksums(interface)
    run("ip", "route", "add", "default", "via", router)
    return f"--address {address}"


def test_nothing_is_sent_without_the_explicit_setting(rig: Rig) -> None:
    rig.veth("linux", "raw", "172.17.17.1/24")
    recording = rig.record("linux")
    node = rig.start(example("pnet_udp"), "--address", "172.17.17.1", "--ask", "1:2")
    assert node.wait() == 1
    assert "a real P-NET device could misread" in node.lines[0]
    assert tshark(recording.finish(), "arp or udp") == []


def test_smoltcp_and_sockets_ask_each_other_over_a_veth(rig: Rig) -> None:
    rig.veth("linux", "raw", "172.17.17.1/24")
    whole_checksums("linux")
    recording = rig.record("linux")
    smoltcp, sockets = "--address 172.17.17.2 --interface raw", "--address 172.17.17.1"
    for server_side, client_side, to, source in [
        (smoltcp, sockets, 2, 1),
        (sockets, smoltcp, 1, 2),
    ]:
        server = start(rig, server_side)
        answers = ask(rig, f"{client_side} --notify 1:126" + f" --ask 1:{to}" * 8)
        assert answers == [f"1:{to} echoed 172.17.17.{source}"] * 8
        server.expect(f"request from 1:{source}", times=8)
        server.expect(f"notification from 1:{source}")
        server.stop()

    capture = recording.finish()
    fields = ("udp.srcport", "udp.dstport", "udp.checksum.status")
    seen = tshark(capture, "udp", *fields, options=["-o", "udp.check_checksum:TRUE"])
    assert seen == [["34378", "34378", "1"]] * 34
    decoded = [
        json.loads(line) for line in run(program(), "decode", capture, "--json").splitlines()
    ]
    kinds = [frame["pnet"]["kind"] for frame in decoded if "pnet" in frame["protocols"]]
    assert (kinds.count("confirmed"), kinds.count("unconfirmed")) == (16, 18)


def test_a_plain_socket_gets_the_documented_octets_from_smoltcp(rig: Rig) -> None:
    rig.veth("linux", "raw", "172.17.17.1/24")
    whole_checksums("linux")
    start(rig, "--address 172.17.17.2 --interface raw --password sesame")
    frame = bytes.fromhex("020002 8589 0101 12")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.settimeout(5)
        # Answers keep their order, so the first shows that the others got none.
        for tag, password in enumerate([b"", b"sesam", b"sesame"], start=1):
            header = bytes([0xF4, 0x14 if password else 0x10, 0, tag])
            field = password.ljust(16, b"\0") if password else b""
            tagged = frame[:4] + bytes([0x80 | tag]) + frame[5:]
            client.sendto(header + field + tagged, ("172.17.17.2", 34379))
        answer, source = client.recvfrom(200)
    assert source == ("172.17.17.2", 34379)
    assert answer == bytes.fromhex("f4100000 050302 8280 8101 12")


def test_the_router_entry_takes_smoltcp_to_another_subnet(rig: Rig) -> None:
    plant, site = route_between_subnets(rig)
    with site.entered():
        options = node_options("sockets", rig, "site", "192.168.0.7", "192.168.0.100")
        server = start(rig, f"{options} --net 1=172.17.17.0")
    with plant.entered():
        client = "--address 172.17.17.2 --interface plant --net 3=192.168.0.0"
        assert ask(rig, f"{client} --ask 3:7") == [
            "3:7 failed: the IP stack has no way to the node"
        ]
        assert ask(rig, f"{client} --router 100 --ask 3:7") == ["3:7 echoed 172.17.17.2"]
    server.expect("request from 1:2")


@pytest.mark.parametrize(("outer", "inner"), [("smoltcp", "sockets"), ("sockets", "smoltcp")])
def test_a_udp_range_net_behind_nftables(rig: Rig, outer: str, inner: str) -> None:
    plant, site = route_between_subnets(rig)
    rules = rig.folder / "nat.nft"
    rules.write_text(NAT)
    run("nft", "-f", rules)
    # Node 9 has no forward, and is reached through node 7. It runs on the router's inside address.
    run("ip", "address", "add", "192.168.0.9/24", "dev", "inside")
    hidden = start(rig, "--address 192.168.0.9 --net 3=192.168.0.0")
    with site.entered():
        options = node_options(inner, rig, "site", "192.168.0.7", "192.168.0.100")
        gateway = start(rig, f"{options} --password sesame --net 3=192.168.0.0")
    recording = rig.record("outside")

    with plant.entered():
        client = node_options(outer, rig, "plant", "172.17.17.2", "172.17.17.100")
        client += " --net 2=172.17.17.100:40000"
        for wrong in ["--send-password barley", ""]:
            assert ask(rig, f"{client} {wrong} --ask 2:7") == [
                "2:7 failed: no response came in time"
            ]
        assert ask(
            rig, f"{client} --send-password sesame --ask 2:7 --ask 2:7/3:9 --ask 2:7/4:9"
        ) == [
            "2:7 echoed 172.17.17.2",
            "2:7/3:9 echoed 172.17.17.2",
            "2:7/4:9 failed: the next net or node is unknown",
        ]
    gateway.expect("request from 127:2")
    hidden.expect("request from 3:7/127:2")
    capture = recording.finish()
    assert len(tshark(capture, "udp.dstport == 40007")) == 5
    assert (
        tshark(capture, "udp.dstport == 34378", "ip.src", "udp.srcport")
        == [["172.17.17.100", "40007"]] * 3
    )
