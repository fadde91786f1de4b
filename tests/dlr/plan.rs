//! The filters that each kind of node asks of its switch.

use crate::bench::*;
use crate::support::{SUPERVISOR, who};
use iec61158::dlr::wire::{ADVERTISE_GROUP, ANNOUNCE_GROUP, BEACON_GROUP, NEIGHBOR_GROUP};
use iec61158::dlr::{GatewayConfig, NodeKind, SwitchPlan};
use iec61158::hal::mac::{Egress, LinkStatus, Received, TransmitError};
use iec61158::hal::switch::{Filter, PortSet, Switch};
use iec61158::hal::{Mac, MacAddress, Port};

const RING: PortSet = PortSet::of(ONE).union(PortSet::of(TWO));

type Step = (PortSet, MacAddress, Option<Filter>);

/// A switch that notes the filters that it is given.
struct Notes(Vec<Step>);

impl Mac for Notes {
    fn address(&self) -> MacAddress {
        who(ME).mac
    }

    fn receive(&mut self, _: &mut [u8]) -> Option<Received> {
        None
    }

    fn transmit(&mut self, _: Egress, _: &[u8]) -> Result<(), TransmitError> {
        Err(TransmitError::LinkDown)
    }

    fn link(&mut self, _: Port) -> LinkStatus {
        LinkStatus::DOWN
    }
}

impl Switch for Notes {
    fn set_blocked(&mut self, _: Port, _: bool) {}

    fn flush(&mut self, _: PortSet) {}

    fn set_filter(&mut self, ports: PortSet, destination: MacAddress, filter: Option<Filter>) {
        self.0.push((ports, destination, filter));
    }
}

fn steps(bench: &Bench, applied: &mut SwitchPlan) -> Vec<Step> {
    let mut notes = Notes(Vec::new());
    bench.node.switch_plan().apply(applied, &mut notes);
    notes.0
}

fn on_the_ring(beacons: Filter, advertise: Filter) -> Vec<Step> {
    vec![
        (RING, BEACON_GROUP, Some(beacons)),
        (RING, NEIGHBOR_GROUP, Some(Filter::HOST)),
        (RING, ANNOUNCE_GROUP, Some(Filter::TRANSIT_AND_HOST)),
        (RING, ADVERTISE_GROUP, Some(advertise)),
    ]
}

#[test]
fn a_node_is_given_only_the_frames_that_it_reads() {
    let (read, passed) = (Filter::TRANSIT_AND_HOST, Filter::TRANSIT);
    for (bench, beacons) in [
        (Bench::node(NodeKind::AnnounceBased), passed),
        (Bench::node(NodeKind::BeaconBased), read),
        (Bench::gateway(GatewayConfig::new()), read),
    ] {
        let steps = steps(&bench, &mut SwitchPlan::default());
        assert_eq!(steps[..4], on_the_ring(beacons, passed));
    }
}

#[test]
fn a_gateway_reads_advertise_and_lets_no_frame_of_the_ring_in_by_its_uplink() {
    let bench = Bench::gateway(GatewayConfig::new().with_enabled(true));
    let mut expected = on_the_ring(Filter::TRANSIT_AND_HOST, Filter::TRANSIT_AND_HOST);
    let groups = [BEACON_GROUP, NEIGHBOR_GROUP, ANNOUNCE_GROUP, ADVERTISE_GROUP];
    expected.extend(groups.map(|group| (PortSet::of(UPLINK), group, Some(Filter::DROP))));
    assert_eq!(steps(&bench, &mut SwitchPlan::default()), expected);
}

#[test]
fn only_the_filters_that_change_are_set_again() {
    let (mut bench, mut applied) = (Bench::supervisor(SUPERVISOR), SwitchPlan::default());
    steps(&bench, &mut applied);
    bench.node.configure_supervisor(bench.now, SUPERVISOR.with_enabled(false)).unwrap();
    let spanning_tree = MacAddress::new([0x01, 0x80, 0xC2, 0, 0, 0]);
    let expected = [
        (RING, BEACON_GROUP, Some(Filter::TRANSIT_AND_HOST)),
        (RING, who(ME).mac, None),
        (RING, spanning_tree, None),
    ];
    assert_eq!(steps(&bench, &mut applied), expected);
}
