//! What a Beacon costs a ring node, a supervisor and the software switch, and the size of their state.

#![no_std]
#![no_main]

use core::hint::black_box;
use iec61158_dlr::switch::{AddressSlot, MIN_QUEUE_LEN, PortSlot, SoftSwitch, SwitchConfig};
use iec61158_dlr::wire::Participant;
use iec61158_dlr::{
    Gateway, NodeState, RingConfig, RingNode, Supervisor, SupervisorConfig, SwitchPlan,
};
use iec61158_hal::mac::{Egress, LinkMode, LinkStatus, Received, TransmitError};
use iec61158_hal::{Instant, LinkState, Mac, MacAddress, Port};
use instructions::{count, entry, finish, report};

const PORTS: [Port; 2] = [Port::FIRST, Port::SECOND];
const NODE: MacAddress = MacAddress::new([2, 0, 0, 0, 0, 2]);

/// A driver that costs next to nothing: the frame is in the buffer already.
struct Driver {
    waiting: bool,
    sent: u32,
}

impl Mac for Driver {
    fn address(&self) -> MacAddress {
        NODE
    }
    fn receive(&mut self, _: &mut [u8]) -> Option<Received> {
        core::mem::take(&mut self.waiting).then_some(Received::new(Port::FIRST, 60))
    }
    fn transmit(&mut self, _: Egress, _: &[u8]) -> Result<(), TransmitError> {
        self.sent += 1;
        Ok(())
    }
    fn link(&mut self, _: Port) -> LinkStatus {
        LinkStatus::up(LinkMode::FULL_100)
    }
}

fn ring_node<'a>(address: MacAddress) -> RingNode<'a> {
    let mut node = RingNode::new(RingConfig::new(address)).unwrap();
    PORTS.into_iter().for_each(|port| node.handle_link(Instant::ZERO, port, LinkState::Up));
    node
}

#[inline(never)]
fn handle(node: &mut RingNode<'_>, now: Instant, port: Port, frame: &mut [u8]) {
    black_box(node.handle_frame(now, port, frame, frame.len()));
}

#[entry]
fn main() -> ! {
    let mut state = Supervisor::new(SupervisorConfig::new().with_enabled(true)).unwrap();
    let mut list = [Participant::NONE; 2];
    let supervisor = ring_node(MacAddress::new([2, 0, 0, 0, 0, 1]));
    let mut supervisor = supervisor.with_supervisor(&mut state, &mut list).unwrap();
    let (supervisor, mut node) = (black_box(&mut supervisor), ring_node(NODE));
    let (node, mut beacon) = (black_box(&mut node), [0; 60]);

    // The first rounds take the node through FAULT to NORMAL.
    let (mut dearest, mut latest) = (0, [0; 3]);
    for round in 0..4 {
        let now = black_box(Instant::from_micros(400 * round));
        latest[0] = count(|| {
            supervisor.handle_timeout(now);
            while supervisor.poll_transmit(now, &mut beacon).is_some() {}
        })
        .0;
        for port in black_box(PORTS) {
            latest[1] = count(|| handle(supervisor, now, port, black_box(&mut beacon))).0;
            latest[2] = count(|| handle(node, now, port, black_box(&mut beacon))).0;
            dearest = dearest.max(latest[2]);
        }
    }
    assert_eq!([node.status().state, supervisor.status().state], [NodeState::Normal; 2]);
    let deadline = count(|| black_box(&*node).poll_at()).0;
    report("DLR node: a Beacon", latest[2]);
    report("DLR node: a Beacon that changes its state", dearest);
    report("DLR node: its next deadline", deadline);
    report("DLR supervisor: building both Beacons", latest[0]);
    report("DLR supervisor: its own Beacon", latest[1]);

    let (mut slots, mut addresses) = ([PortSlot::EMPTY; 2], [AddressSlot::EMPTY; 128]);
    let (mut queues, mut driver) = ([0; 2 * MIN_QUEUE_LEN], Driver { waiting: true, sent: 0 });
    let mut switch =
        SoftSwitch::new(SwitchConfig::new(), &mut slots, &mut addresses, &mut queues).unwrap();
    let (mut attached, mut applied) =
        (switch.attach(Instant::ZERO, &mut driver), SwitchPlan::default());
    node.switch_plan().apply(&mut applied, &mut attached);
    let glue = count(|| {
        let (node, now) = black_box((&mut *node, Instant::ZERO));
        node.switch_plan().apply(black_box(&mut applied), &mut attached);
        (node.claims(Port::FIRST, black_box(&beacon)), node.poll_transmit(now, &mut beacon))
    });
    report("DLR node: claiming a frame, checking the plan and what is due", glue.0);
    let (forwarding, received) =
        count(|| black_box(&mut attached as &mut dyn Mac).receive(&mut beacon));
    assert!(received.is_some() && driver.sent == 1);
    report("software switch: forwarding a Beacon", forwarding);

    report("octets in a RingNode", size_of::<RingNode<'_>>() as u32);
    report("octets in a Supervisor", size_of::<Supervisor>() as u32);
    report("octets in a Gateway", size_of::<Gateway>() as u32);
    report("octets in a PortSlot", size_of::<PortSlot>() as u32);
    assert!(dearest <= 300 && latest[2] + deadline <= 300 && size_of::<RingNode<'_>>() < 256);
    finish()
}
