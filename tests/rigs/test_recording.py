"""The recordings that the other rigs judge by are whole."""

import signal
import socket

from rig import tshark, wait_for

BURST = 300
FILE_HEADER = 24
RECORD = 16 + 14 + 20 + 8 + len(b"burst")  # With pcap's, Ethernet's, IP's and UDP's headers.


def test_a_burst_is_kept_while_the_recorder_gets_no_processor(rig):
    recording = rig.record("lo")
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        recording.process.child.send_signal(signal.SIGSTOP)
        try:
            for _ in range(BURST):
                udp.sendto(b"burst", udp.getsockname())
        finally:
            recording.process.child.send_signal(signal.SIGCONT)
    wait_for(lambda: recording.path.stat().st_size >= FILE_HEADER + BURST * RECORD, "the burst")
    assert len(tshark(recording.finish(), "udp")) == BURST
