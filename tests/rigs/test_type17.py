"""Type 17 on real interfaces: smoltcp, Linux's IP stack and the Cortex-M firmware."""

import pytest
from rig import Process, Rig, example, firmware, run, tshark, wait_for


def state(station: Process) -> dict[str, str]:
    """The station's last line of counts."""
    station.expect("network=")
    return dict(word.split("=") for word in station.lines[-1].split())


def expect_progress(station: Process, network: str, count: int = 300) -> None:
    """Waits until `count` more DLSDUs have gone each way on `network`, without a fault."""
    wait_for(lambda: state(station)["network"] == network, f"network {network}")
    goals = {key: int(state(station)[key]) + count for key in ("acknowledged", "received")}
    wait_for(
        lambda: all(int(state(station)[key]) >= goal for key, goal in goals.items()),
        f"{goals}",
        timeout=60,
    )
    assert (state(station)["failed"], state(station)["wrong"]) == ("0", "0")


def test_smoltcp_and_sockets_exchange_long_dlsdus_while_a_cable_is_cut(rig: Rig) -> None:
    program = example("type17_linux")
    rig.veth("linux_a", "raw_a", "192.168.1.2/24")
    rig.veth("linux_b", "raw_b", "192.168.129.2/24")
    recording = rig.record("linux_b")
    stations = [
        rig.start(program, "1", "2", "sockets"),
        rig.start(program, "2", "1", "raw", "raw_a", "raw_b"),
    ]
    for link, network in [("up", "A"), ("down", "B"), ("up", "A")]:
        run("ip", "link", "set", "dev", "raw_a", link)
        for station in stations:
            expect_progress(station, network)

    # Wireshark reassembles what our side fragmented, and checks it.
    options = ["-o", "udp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE"]
    fields = ["udp.checksum.status", "ip.checksum.status", "ip.dsfield.dscp", "ip.ttl"]
    long = "ip.src == 192.168.129.4 && udp.length == 4120 && !icmp"
    datagrams = tshark(recording.finish(), long, *fields, options=options)
    assert len(datagrams) > 200
    assert {tuple(datagram) for datagram in datagrams} == {("1", "1", "18", "1")}


def test_the_firmware_exchanges_long_dlsdus_with_sockets(
    rig: Rig, monkeypatch: pytest.MonkeyPatch
) -> None:
    program = example("type17_linux")
    monkeypatch.setenv("SMOLTCP_REASSEMBLY_BUFFER_SIZE", "4124")
    rig.qemu(firmware("type17", "--features", "type17"), "192.168.1.2/24")
    run("ping", "-c", "1", "-w", "20", "192.168.1.4")
    expect_progress(rig.start(program, "1", "2", "sockets", "1"), "A", 1000)
