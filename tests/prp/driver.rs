//! What the LRE asks of its driver, and what it makes of a refusal.

use crate::plain_mac::PlainMac;
use crate::probe::*;
use iec61158::hal::mac::{Egress, PortSetting, TransmitError};
use iec61158::hal::{Duration, Instant, LinkState, Mac, MacAddress, Port};
use iec61158::prp::{Attached, Config, FrameSlot, Lre, NodeSlot, RecordSlot, Role};
use iec61158::sim::lend;

struct Bench {
    lre: Lre<'static>,
    mac: PlainMac,
    now: Instant,
}

impl Bench {
    /// An LRE with seven frame slots, which has sent its first supervision frame.
    fn new(role: Role) -> Self {
        let (duplicates, nodes) = (lend([RecordSlot::EMPTY; 64]), lend([NodeSlot::EMPTY; 4]));
        let backlog = lend([FrameSlot::EMPTY; 7]);
        let mac = PlainMac::new(if role.is_red_box() { 3 } else { 2 });
        let lre = Lre::new(Config::new(role), &mac, duplicates, nodes, backlog).unwrap();
        let mut bench = Self { lre, mac, now: Instant::ZERO };
        [0, 600_000].into_iter().for_each(|micros| bench.wait(micros));
        bench.mac.sent.clear();
        bench
    }

    fn attached(&mut self) -> Attached<'_, 'static, &mut PlainMac> {
        self.lre.attach(self.now, &mut self.mac)
    }

    fn wait(&mut self, micros: u64) {
        self.now += Duration::from_micros(micros);
        while self.attached().receive(&mut [0; 1524]).is_some() {}
    }

    /// Ring frames for another node come in on port A.
    fn pass(&mut self, frames: u16) {
        let frames = (0..frames).map(|number| with_tag(&plain(OTHER, PEER, 1), number, 0));
        self.mac.inbox.extend(frames.map(|frame| (Port::FIRST, frame)));
        self.wait(0);
    }

    fn sleep(&self) -> Duration {
        self.lre.poll_at().unwrap() - self.now
    }
}

#[test]
fn with_its_ports_hidden_it_has_one_which_stands_for_both() {
    let (mut bench, setting) = (Bench::new(Role::PrpNode), PortSetting::default());
    let mut lre = bench.attached();
    let to_the_neighbor = plain([1, 0x80, 0xC2, 0, 0, 0x0E], US, 1);
    let results = [0, 1].map(Port::new).map(|port| {
        lre.configure(port, setting);
        let managed = (lre.capabilities(port).can_disable, lre.media_counters(port).fcs_errors);
        (lre.link(port).state, managed, lre.transmit(Egress::Port(port), &to_the_neighbor))
    });
    assert_eq!(results[0], (LinkState::Up, (true, 2), Ok(())));
    assert_eq!(results[1], (LinkState::Down, (false, 0), Err(TransmitError::LinkDown)));
    assert_eq!(bench.mac.settings, [Port::FIRST, Port::SECOND].map(|port| (port, setting)));
    assert_eq!(bench.mac.sent.len(), 2);
}

#[test]
fn the_driver_is_asked_for_the_hosts_groups_and_for_the_present_one_of_supervision() {
    let mut bench = Bench::new(Role::PrpNode);
    bench.attached().set_multicast(ALL.into(), true);
    bench.wait(1_000_000);
    bench.lre.configure(Config::new(Role::PrpNode).with_supervision_octet(9)).unwrap();
    bench.wait(1_000_000);
    let groups =
        [(SUPERVISORS, true), (ALL, true), (SUPERVISORS, false), ([1, 0x15, 0x4E, 0, 1, 9], true)];
    assert_eq!(bench.mac.groups, groups.map(|(group, wanted)| (MacAddress::new(group), wanted)));
}

#[test]
fn each_port_has_an_even_share_of_the_backlog_which_is_tried_every_50_us() {
    for (role, share) in [(Role::HsrNode, 3), (Role::HsrRedBoxHsr, 2)] {
        let mut bench = Bench::new(role);
        bench.mac.refusal = Some(TransmitError::Busy);
        bench.pass(5);
        for _ in 0..2 {
            assert_eq!(bench.sleep(), Duration::from_micros(50));
            bench.wait(50);
        }
        bench.mac.refusal = None;
        bench.wait(50);
        let on_b =
            bench.mac.sent.iter().filter(|(egress, _)| *egress == Egress::Port(Port::SECOND));
        assert_eq!((on_b.count(), bench.sleep() > Duration::from_millis(1)), (share, true));
    }
}

#[test]
fn a_frame_that_the_driver_finds_too_long_is_counted() {
    let mut bench = Bench::new(Role::HsrNode);
    bench.mac.refusal = Some(TransmitError::TooLong);
    bench.pass(1);
    assert_eq!(bench.lre.counters().too_long, 1);
}

#[test]
fn supervision_that_the_driver_refuses_is_tried_every_millisecond() {
    let mut bench = Bench::new(Role::PrpNode);
    bench.mac.refusal = Some(TransmitError::Busy);
    bench.wait(2_000_000);
    assert_eq!(bench.sleep(), Duration::from_millis(1));
}

#[test]
fn unread_frames_wake_the_host_at_once_unless_the_driver_has_just_refused_it() {
    for refusal in [None, Some(TransmitError::Busy)] {
        let mut bench = Bench::new(Role::HsrNode);
        bench.pass(33);
        bench.mac.refusal = refusal;
        let result = bench.attached().transmit(Egress::Any, &plain(ALL, US, 1));
        assert_eq!((result.err(), bench.sleep() > Duration::ZERO), (refusal, refusal.is_some()));
    }
}

#[test]
fn a_frame_of_the_backlog_that_the_driver_then_finds_too_long_is_counted() {
    let mut bench = Bench::new(Role::HsrNode);
    bench.mac.refusal = Some(TransmitError::Busy);
    bench.pass(1);
    bench.mac.refusal = Some(TransmitError::TooLong);
    bench.wait(50);
    assert_eq!(bench.lre.counters().too_long, 1);
}

#[test]
fn a_red_box_without_a_proxy_table_takes_its_stations_frames_off_the_ring() {
    let mut bench = Bench::new(Role::HsrRedBoxSan);
    bench.mac.inbox.push_back((Port::new(2), plain(ALL, OTHER, 1)));
    bench.wait(0);
    let (_, circled) = bench.mac.sent.swap_remove(0);
    bench.mac.sent.clear();
    bench.mac.inbox.push_back((Port::SECOND, circled));
    bench.wait(100);
    assert_eq!(bench.mac.sent, []);
}
