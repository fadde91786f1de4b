//! The nodes on the mock Ethernet: a line through a switch, busy controllers, tags and UDP.

use crate::pair::{HOSTS, publisher_or_subscriber};
use crate::support::{ms, us};
use iec61158::hal::udp::Interface;
use iec61158::hal::{Instant, Mac, Port};
use iec61158::net::udp::{Config, FrameSlot, Host, NeighborSlot, Stack, Storage};
use iec61158::node::type22::{LineNode, MacShare, NetworkNode, SharedMac};
use iec61158::sim::ethernet::{Cable, CableState, Ethernet, MockMac, Station};
use iec61158::sim::type22::{Forwarding, LinePlan, Timing};
use iec61158::sim::{Capture, lend};
use iec61158::type22::line::{LineDevice, OrdinaryDevice, RootDevice};
use iec61158::type22::wire::VLAN_TAG;

struct OnLine<L>(LineNode<L>, MockMac);

impl<L: LineDevice<'static>> OnLine<L> {
    fn new(mut device: L, number: usize, mac: MockMac) -> Self {
        device
            .station_mut()
            .image_mut()
            .write(LinePlan::packet(number), &[number as u8; 8])
            .unwrap();
        Self(LineNode::new(device, &mac).unwrap(), mac)
    }
}

impl<L: LineDevice<'static>> Station for OnLine<L> {
    fn poll(&mut self, now: Instant) {
        self.0.poll(now, &mut self.1);
    }
    fn poll_at(&self) -> Option<Instant> {
        self.0.poll_at()
    }
}

struct Line(Ethernet, OnLine<RootDevice<'static>>, [OnLine<OrdinaryDevice<'static>>; 3]);

impl Line {
    fn new(ports: u8, wire: impl FnOnce(&Ethernet, &[MockMac; 4])) -> Self {
        let timing = Timing::default().with_forwarding(Forwarding::StoreAndForward(us(50)));
        let (network, plan) =
            (Ethernet::new(1), LinePlan::new(3).with_timing(timing).with_cycle(ms(1)));
        let macs = [0, 1, 2, 3].map(|device| network.add_station(LinePlan::mac(device), ports));
        wire(&network, &macs);
        let ordinary = [1, 2, 3].map(|device| {
            OnLine::new(plan.ordinary(device).unwrap(), device, macs[device].clone())
        });
        Self(network, OnLine::new(plan.root().unwrap(), 0, macs[0].clone()), ordinary)
    }

    fn star() -> Self {
        Self::new(1, |network, macs| {
            let switch = network.add_switch();
            macs.iter().for_each(|mac| {
                _ = network.connect(
                    mac.jack(Port::FIRST),
                    network.switch_jack(switch),
                    Cable::default(),
                )
            });
        })
    }

    fn run_until(&mut self, micros: u64) {
        let [one, two, three] = &mut self.2;
        self.0.run_until(Instant::from_micros(micros), &mut [&mut self.1, one, two, three]);
    }

    fn assert_cycling(&self, startups: u32) {
        let root = self.1.0.device();
        assert!((1..4).all(|it| {
            root.station().image().read(self.0.now(), LinePlan::packet(it)).unwrap().data
                == [it as u8; 8]
        }));
        assert_eq!(root.counters().startups, startups);
    }
}

#[test]
fn a_line_runs_as_a_star_through_a_switch() {
    let mut line = Line::star();
    line.run_until(20_000);
    line.assert_cycling(1);
}

#[test]
fn the_logical_order_need_not_be_the_order_of_the_cables() {
    let mut line = Line::new(2, |network, macs| {
        for (near, far) in [(2, 0), (0, 3), (3, 1)] {
            network.connect(
                macs[near].jack(Port::FIRST),
                macs[far].jack(Port::SECOND),
                Cable::default(),
            );
        }
    });
    line.run_until(20_000);
    line.assert_cycling(1);
    assert!(line.1.0.counters().relayed > 40 && line.1.0.device().counters().lost_cycles == 0);
}

#[test]
fn a_line_comes_back_with_its_cables_in_other_ports() {
    let mut cables = Vec::new();
    let mut line = Line::new(2, |network, macs| {
        // Each device has both ports on a switch, and the cable of the second one is out.
        let switch = network.add_switch();
        for mac in macs {
            let pair = [Port::FIRST, Port::SECOND].map(|port| {
                network.connect(mac.jack(port), network.switch_jack(switch), Cable::default())
            });
            network.set_state(pair[1], CableState::Cut);
            cables.push(pair);
        }
    });
    line.run_until(20_000);
    line.assert_cycling(1);
    for [first, second] in cables {
        line.0.set_state(first, CableState::Cut);
        line.0.set_state(second, CableState::Whole);
    }
    line.run_until(60_000);
    line.assert_cycling(2);
}

#[test]
fn a_busy_controller_delays_frames_and_one_that_stays_busy_loses_them() {
    let mut line = Line::star();
    line.run_until(20_000);
    let end_of_cycle = line.1.0.poll_at().unwrap().as_micros() + 999;
    for (from, busy_for, unsent) in [(end_of_cycle, 300, 0), (end_of_cycle + 5000, 700, 1)] {
        line.run_until(from);
        line.2[1].1.set_busy(true);
        line.run_until(from + busy_for);
        line.2[1].1.set_busy(false);
        line.run_until(from + 3000);
        line.assert_cycling(1);
        assert_eq!(
            (line.2[1].0.counters().unsent, line.1.0.device().counters().lost_cycles),
            (unsent, unsent)
        );
    }
}

#[test]
fn a_root_device_that_is_polled_late_skips_cycles_and_keeps_their_phase() {
    let mut line = Line::star();
    line.run_until(20_000);
    let next = line.1.0.poll_at().unwrap();
    line.0.advance(next + us(3400));
    line.1.poll(line.0.now());
    assert_eq!(
        (line.1.0.device().counters().skipped_cycles, line.1.0.poll_at()),
        (3, Some(next + ms(4)))
    );
}

#[test]
fn a_node_refuses_a_controller_with_another_address() {
    let mac = Ethernet::new(1).add_station(LinePlan::mac(9), 1);
    assert_eq!(
        LineNode::new(LinePlan::new(1).root().unwrap(), &mac).unwrap_err().setting,
        "MAC address"
    );
}

struct OnNetwork(
    NetworkNode<'static>,
    Host<'static, MacShare<'static, MockMac>>,
    &'static SharedMac<MockMac>,
);

impl Station for OnNetwork {
    fn poll(&mut self, now: Instant) {
        self.1.poll(now);
        self.0.poll(now, &mut self.1, Some(&mut self.2.raw()));
    }
    fn poll_at(&self) -> Option<Instant> {
        [self.0.poll_at(), self.1.poll_at(), self.2.poll_at()].into_iter().flatten().min()
    }
}

#[test]
fn tagged_frames_and_tagged_datagrams_to_port_40000_share_one_controller() {
    let (network, capture) = (Ethernet::new(1), Capture::in_memory());
    let switch = network.add_switch();
    let [mut publisher, mut subscriber] = [0, 1].map(|side| {
        let (mac, _) = network.add_host(LinePlan::mac(side), switch);
        network.tap(&mac, capture.clone());
        let shared = &*lend(SharedMac::new(mac).with_ip_priority(6));
        let storage = Storage::new(
            lend([0; 2048]),
            lend([FrameSlot::EMPTY; 4]),
            lend([NeighborSlot::EMPTY; 4]),
        );
        let mut host =
            Host::new(Stack::new(shared.ip(), Config::new(HOSTS[side], 24), storage).unwrap());
        let node = NetworkNode::new(
            publisher_or_subscriber(side, 2),
            &mut host,
            Interface::FIRST,
            Some(&shared.raw() as &dyn Mac),
        );
        OnNetwork(node.unwrap().with_vlan_tag(VLAN_TAG), host, shared)
    });
    network.run_until(Instant::from_millis(20), &mut [&mut publisher, &mut subscriber]);
    assert!(
        [1, 2].iter().all(|&id| subscriber
            .0
            .device()
            .station()
            .image()
            .read(network.now(), id.into())
            .is_ok())
    );

    let frames: Vec<_> = capture.take().into_iter().map(|frame| frame.octets).collect();
    assert!(frames.iter().all(|frame| frame[12..16] == [0x81, 0x00, 0xC0, 0x00]));
    assert!(frames.iter().any(|frame| frame[16..19] == [0x9C, 0x40, 0x60]));
    assert!(frames.iter().any(|frame| frame[16..20] == [0x08, 0x00, 0x45, 0x00]
        && frame[38..42] == [0x9C, 0x40, 0x9C, 0x40]
        && frame[46] == 0x60));
}
