"""Type 22 devices as separate processes on veths. Both ends are ours; the IP peer is Linux."""

import json
import time

from rig import Process, Rig, example, program, run, tshark


def set_address(interface: str, number: int) -> str:
    address = f"02:00:00:00:22:{number:02x}"
    run("ip", "link", "set", "dev", interface, "address", address)
    return address


def expect_again(device: Process, words: str, seen_before: int) -> None:
    device.expect(words, times=sum(words in line for line in device.lines[:seen_before]) + 1)


def test_a_line_starts_carries_messages_and_survives_a_cut_and_a_restart(rig: Rig) -> None:
    live = example("type22_live")
    for number in (1, 2, 3):
        rig.veth(f"out{number}", f"in{number + 1}")
    members = [set_address(f"in{number}", number) for number in (2, 3, 4)]
    recording = rig.record("out1")
    ordinary = [("2", "in2", "out2"), ("3", "in3", "out3"), ("4", "in4")]
    devices = [rig.start(live, "root", "out1", *members)]
    devices += [rig.start(live, "ordinary", *arguments) for arguments in ordinary]

    def expect_all_data(marks: list[int]) -> None:
        for number, (device, mark) in enumerate(zip(devices, marks, strict=True), 1):
            others = [other for other in (1, 2, 3, 4) if other != number]
            expect_again(device, f"data from {others}", mark)

    expect_all_data([0] * 4)
    for number in (2, 3, 4):
        devices[0].expect(f"message from {number}: 65536 octets, intact")
        devices[number - 1].expect("MessageSent")
    assert sum("message from" in line for line in devices[0].lines) == 3
    decoded = run(program(), "decode", recording.finish(), "--json").splitlines()
    frames = [json.loads(line) for line in decoded]
    assert not [frame for frame in frames if "error" in frame]
    types = {frame["type22"]["frame_type"] for frame in frames if "type22" in frame}
    assert types == {0, 1, 2, 3, 0x10, 0x11, 0x12, 0x13, 0x20, 0x21, 0x30}

    marks = [len(device.lines) for device in devices]
    run("ip", "link", "set", "dev", "out2", "down")
    for device, mark in zip(devices, marks, strict=True):
        expect_again(device, "data from []", mark)
    run("ip", "link", "set", "dev", "out2", "up")
    expect_all_data(marks)

    marks = [len(device.lines) for device in devices]
    devices[2].stop()
    devices[2], marks[2] = rig.start(live, "ordinary", *ordinary[1]), 0
    expect_all_data(marks)


def test_a_device_on_smoltcp_works_with_one_on_linux_sockets(rig: Rig) -> None:
    live = example("type22_live")
    rig.veth("kernel", "firmware", "192.0.2.1/24")
    addresses = [set_address("kernel", 1), set_address("firmware", 2)]
    recording = rig.record("kernel")
    on_smoltcp = ("smoltcp", "firmware", "192.0.2.2", "192.0.2.1")
    linux = rig.start(live, "sockets", "kernel", "192.0.2.1", "192.0.2.2")
    firmware = rig.start(live, *on_smoltcp)
    for device, other in ((linux, 2), (firmware, 1)):
        device.expect(f"data from [{other}]")
        device.expect(f"message from {other}: 65536 octets, intact")
        device.expect(f"DeviceFound({addresses[other - 1]})")

    time.sleep(0.3)
    capture = recording.finish()
    options = ("-o", "udp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE")
    fields = ("udp.srcport", "udp.dstport", "udp.checksum.status", "ip.checksum.status")
    datagrams = tshark(capture, "ip.src == 192.0.2.2 && udp && !icmp", *fields, options=options)
    assert {tuple(row) for row in datagrams} == {("40000", "40000", "1", "1")}
    assert {row[0] for row in tshark(capture, "eth.type == 0x9c40", "eth.src")} == set(addresses)

    mark = len(linux.lines)
    firmware.stop()
    expect_again(linux, "SubscriptionLost", mark)
    rig.start(live, *on_smoltcp).expect("data from [1]")
    expect_again(linux, "data from [2]", mark)
