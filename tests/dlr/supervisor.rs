//! One supervisor, spoken to frame by frame.

use crate::bench::*;
use crate::support::{SUPERVISOR, ms, us, who};
use iec61158::dlr::wire::{Body, NEIGHBOR_GROUP, PortStatus, RingState, SignOn};
use iec61158::dlr::{NetworkStatus, NodeState, SupervisorRole};
use iec61158::hal::LinkState;
use iec61158::hal::mac::Egress;
use iec61158::hal::switch::PortSet;

const BROKEN: Body = Body::Status(PortStatus::PORT_1);

impl Bench {
    fn whole_ring() -> Self {
        let mut bench = Self::supervisor(SUPERVISOR);
        bench.loop_back();
        bench
    }

    /// Lets so many beacon intervals pass on a whole ring.
    fn circle(&mut self, intervals: usize) {
        for _ in 0..intervals {
            self.wait(us(400));
            self.loop_back();
        }
    }

    fn role(&self) -> SupervisorRole {
        self.node.status().supervisor.unwrap().role
    }
}

#[test]
fn new_settings_silence_it_for_two_timeouts_and_the_same_ones_do_not() {
    let mut bench = Bench::whole_ring();
    bench.node.configure_supervisor(bench.now, SUPERVISOR).unwrap();
    assert_eq!((bench.state(), bench.node.status().unsaved), (NodeState::Normal, false));
    bench.node.configure_supervisor(bench.now, SUPERVISOR.with_precedence(1)).unwrap();
    assert_eq!((bench.types_sent(), bench.node.status().unsaved), (vec![], true));
    bench.wait(us(3919));
    bench.node.configure_supervisor(bench.now, SUPERVISOR.with_precedence(2)).unwrap();
    assert_eq!(bench.types_sent(), []);
    bench.wait(us(1));
    assert_eq!(bench.types_sent(), [1, 1]);
}

#[test]
fn its_own_silence_is_not_taken_for_a_break() {
    let mut bench = Bench::whole_ring();
    bench.circle(2);
    bench.node.configure_supervisor(bench.now, SUPERVISOR.with_precedence(1)).unwrap();
    for _ in 0..39 {
        bench.wait(us(100));
        assert_eq!(bench.node.switch_plan().blocked(), PortSet::of(TWO));
        assert_eq!(bench.types_sent(), []);
    }
}

#[test]
fn a_break_while_it_is_silent_unblocks_its_port_unless_the_faults_are_rapid() {
    for (faults, blocked) in [(0, PortSet::EMPTY), (5, PortSet::of(TWO))] {
        let mut bench = Bench::whole_ring();
        for _ in 0..faults {
            bench.hear(TWO, frame(6, who(ME).mac, BROKEN));
            bench.loop_back();
        }
        bench.node.configure_supervisor(bench.now, SUPERVISOR.with_precedence(1)).unwrap();
        assert_eq!(bench.node.switch_plan().blocked(), PortSet::of(TWO));
        bench.hear(TWO, frame(6, who(ME).mac, BROKEN));
        assert_eq!(bench.node.switch_plan().blocked(), blocked);
        assert_eq!(bench.node.clear_rapid_faults(bench.now).is_ok(), faults > 0);
        assert_eq!(bench.types_sent(), []);
    }
}

#[test]
fn beacons_that_come_one_way_only_for_a_timeout_are_a_partial_fault() {
    let mut bench = Bench::supervisor(SUPERVISOR);
    let networks = [0; 6].map(|_| {
        for sent in bench.sent().iter().filter(|sent| sent.0 == Egress::Port(ONE)) {
            bench.hear(TWO, sent.frame());
        }
        let network = bench.node.status().network;
        bench.wait(us(400));
        network
    });
    assert_eq!(networks[..5], [NetworkStatus::RingFault; 5]);
    assert_eq!(networks[5], NetworkStatus::PartialFault);
}

#[test]
fn a_second_break_spoils_the_beacons_that_were_sent_since_the_first() {
    let mut bench = Bench::supervisor(SUPERVISOR);
    let old = bench.sent();
    bench.hear(TWO, frame(6, who(ME).mac, BROKEN));
    [ONE, TWO].into_iter().for_each(|port| _ = bench.hear(port, old[0].frame()));
    assert_eq!(bench.state(), NodeState::Fault);
}

#[test]
fn a_status_that_it_sent_itself_is_no_break() {
    let mut bench = Bench::whole_ring();
    bench.hear(TWO, frame(ME, who(ME).mac, BROKEN));
    assert_eq!(bench.state(), NodeState::Normal);
}

#[test]
fn a_backup_reports_its_lost_link_like_any_node() {
    let mut bench = Bench::supervisor(SUPERVISOR);
    bench.hear(ONE, beacon(9, 9, RingState::NORMAL));
    bench.link(TWO, LinkState::Down);
    assert_eq!((bench.role(), bench.types_sent()), (SupervisorRole::Backup, vec![4]));
}

#[test]
fn it_takes_over_from_a_lower_supervisor_whose_timers_it_cannot_keep_only_after_a_silence() {
    let slow = SUPERVISOR.with_interval(ms(1)).with_shortest_interval(ms(1)).with_precedence(5);
    for (settings, silence, role) in [
        (SUPERVISOR.with_precedence(5), 0, SupervisorRole::Active),
        (slow, 0, SupervisorRole::Unsupported),
        (slow, 2, SupervisorRole::Active),
    ] {
        let mut bench = Bench::supervisor(settings);
        let mut leader = beacon(9, 9, RingState::FAULT);
        if let Body::Beacon(beacon) = &mut leader.body {
            (beacon.interval_us, beacon.timeout_us) = (1000, 2000);
        }
        bench.hear(ONE, leader);
        bench.wait(ms(silence));
        bench.hear(ONE, beacon(9, 1, RingState::FAULT));
        assert_eq!(bench.role(), role);
    }
}

#[test]
fn the_list_holds_only_the_sign_on_that_it_waits_for() {
    let entry = |node| {
        <[u8; 10]>::try_from([&who(node).mac.octets()[..], &who(node).ip.octets()].concat())
            .unwrap()
    };
    let sign_on = |bench: &mut Bench, nodes: [usize; 2]| {
        let entries = nodes.map(entry);
        bench.hear(TWO, frame(7, NEIGHBOR_GROUP, Body::SignOn(SignOn::new(&entries).unwrap())));
        bench.node.participants().to_vec()
    };
    let mut bench = Bench::whole_ring();
    bench.circle(12);
    assert_eq!(sign_on(&mut bench, [ME, 7]), [who(ME)]);
    bench.node.restart_sign_on(bench.now).unwrap();
    assert_eq!(sign_on(&mut bench, [3, 7]), []);
    assert_eq!(sign_on(&mut bench, [ME, 7]), [who(ME), who(7)]);
}

#[test]
fn after_a_restart_its_beacons_number_on() {
    let mut bench = Bench::whole_ring();
    let last = bench.sent()[0].frame().sequence_id;
    bench.node.restart();
    bench.wait(us(0));
    assert_eq!(bench.sent()[0].frame().sequence_id, last + 1);
}

#[test]
fn a_poll_that_is_a_whole_interval_late_sends_one_beacon_each_way() {
    let mut bench = Bench::supervisor(SUPERVISOR);
    let first = bench.sent()[0].frame().sequence_id;
    bench.wait(us(800));
    let ids: Vec<_> = bench.sent().iter().map(|sent| sent.frame().sequence_id).collect();
    assert_eq!(ids, [first + 1; 2]);
}
