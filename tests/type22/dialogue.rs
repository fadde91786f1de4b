//! A root device and one ordinary device, whose frames a test carries by hand.

use crate::startup::{STRANGER, ask, good_configuration};
use crate::support::*;
use iec61158::hal::{Instant, MacAddress};
use iec61158::sim::lend;
use iec61158::sim::type22::LinePlan;
use iec61158::type22::Discard::{self, *};
use iec61158::type22::line::*;
use iec61158::type22::wire::*;

pub(crate) const ROOT: MacAddress = LinePlan::mac(0);
pub(crate) const DEVICE: MacAddress = LinePlan::mac(1);
const NEXT: MacAddress = LinePlan::mac(2);
const RESET: u8 = 0x30;
const ACK: u8 = 0x13;
const CONFIGURED: u8 = 0x21;

pub(crate) fn give<'a>(device: &mut impl LineDevice<'a>, now: Instant, frame: &[u8]) -> Verdict {
    device.handle_frame(now, Arrival::new(None), &mut frame.to_vec())
}

fn take<'a>(device: &mut impl LineDevice<'a>, now: Instant) -> Vec<Vec<u8>> {
    let mut buffer = [0; 1518];
    device.handle_timeout(now);
    std::iter::from_fn(|| device.poll_transmit(now, &mut buffer).map(|len| buffer[..len].into()))
        .collect()
}

/// The frame of the read pass that a write frame becomes when nobody adds to it.
pub(crate) fn returned(to: MacAddress, from: MacAddress, written: &[u8]) -> Vec<u8> {
    frame(to, from, &[&[written[14] | 1], &written[15..]].concat())
}

fn prepare(root: MacAddress, sequence: u16) -> Vec<u8> {
    let step = VerificationStep::Prepare { root };
    encode(&Dlpdu::Verification(Verification { sequence, version: 1, step }))
}

pub(crate) struct Line {
    pub(crate) root: RootDevice<'static>,
    pub(crate) device: OrdinaryDevice<'static>,
    pub(crate) now: Instant,
    configuration: Option<ConfigurationV2>,
}

impl Line {
    /// Carries the frames of start-up. `deliver` gives the root device each answer.
    fn started_by(mut deliver: impl FnMut(&mut RootDevice<'static>, Instant, &[u8])) -> Self {
        let plan = LinePlan::new(1);
        let (root, device) = (plan.root().unwrap(), plan.ordinary(1).unwrap());
        let mut line = Self { root, device, now: Instant::ZERO, configuration: None };
        while line.configuration.is_none() {
            for request in line.next_frames() {
                if let Ok(Dlpdu::Configuration { configuration: Configuration::V2(it), .. }) =
                    Dlpdu::parse(&request[14..])
                {
                    line.configuration = Some(it);
                }
                _ = give(&mut line.device, line.now, &request);
            }
            for answer in take(&mut line.device, line.now) {
                deliver(&mut line.root, line.now, &answer);
            }
        }
        line
    }

    pub(crate) fn new() -> Self {
        Self::started_by(|root, now, answer| _ = give(root, now, answer))
    }

    /// The same with the ordinary device told of a neighbour beyond it.
    fn with_neighbour() -> Self {
        let mut line = Self::new();
        let mut settings = line.configuration.unwrap();
        settings.line.next = NEXT;
        let configuration = Configuration::V2(settings);
        _ = ask(&mut line.device, &Dlpdu::Configuration { sequence: 9, configuration });
        line
    }

    /// What the root device sends when it next sends anything.
    fn next_frames(&mut self) -> Vec<Vec<u8>> {
        let mut wake = || {
            self.now = self.now.max(self.root.poll_at().unwrap());
            take(&mut self.root, self.now)
        };
        std::iter::repeat_with(&mut wake).take(9).find(|frames| !frames.is_empty()).unwrap()
    }

    pub(crate) fn cycle(&mut self) -> [Vec<u8>; 2] {
        self.next_frames().try_into().unwrap()
    }

    fn refusal(&mut self, frame: &[u8]) -> Option<Discard> {
        match give(&mut self.device, self.now, frame) {
            Verdict::Dropped(reason) => Some(reason),
            _ => None,
        }
    }
}

#[test]
fn the_root_device_takes_each_answer_once_and_only_with_its_number_and_version() {
    let mut tried = 0;
    Line::started_by(|root, now, answer| {
        let mut refusal = |change: fn(&mut [u8])| {
            let mut changed = answer.to_vec();
            change(&mut changed[14..]);
            give(root, now, &changed)
        };
        let is_last_of_its_step = matches!(answer[14..19], [ACK, .., 0x10] | [CONFIGURED, ..]);
        if is_last_of_its_step {
            let version = if answer[14] == ACK { UnknownVersion } else { Unexpected };
            assert_eq!(refusal(|it| it[2] ^= 1), Verdict::Dropped(Unexpected));
            assert_eq!(refusal(|it| it[3] ^= 3), Verdict::Dropped(version));
        }
        assert_eq!(refusal(|_| {}), Verdict::Consumed);
        if is_last_of_its_step {
            assert_eq!(refusal(|_| {}), Verdict::Dropped(Unexpected));
            tried += 1;
        }
    });
    assert_eq!(tried, 2);
}

#[test]
fn the_root_device_takes_back_only_read_frames_from_its_first_member() {
    let mut line = Line::new();
    let [message, _] = line.cycle();
    for (frame, verdict) in [
        (returned(ROOT, STRANGER, &message), Verdict::Dropped(Stranger)),
        (frame(ROOT, DEVICE, &message[14..]), Verdict::Dropped(Stranger)),
        (returned(ROOT, DEVICE, &message), Verdict::Consumed),
    ] {
        assert_eq!(give(&mut line.root, line.now, &frame), verdict);
    }
}

#[test]
fn between_the_frames_of_a_cycle_the_root_device_may_not_sleep() {
    let mut line = Line::new();
    line.cycle();
    let now = line.root.poll_at().unwrap();
    line.root.poll_transmit(now, &mut [0; 1518]).unwrap();
    assert!(line.root.poll_at().unwrap() <= now);
}

#[test]
fn without_a_master_clock_nobody_is_told_to_use_the_time() {
    let [message, _] = Line::new().cycle();
    let Ok(Dlpdu::MessageLine(message)) = Dlpdu::parse(&message[14..]) else { panic!() };
    assert!(!message.control.intersects(LineControl::SYNCHRONIZED | LineControl::USE_TIME));
}

#[test]
fn a_device_takes_the_time_only_from_a_frame_with_both_control_bits() {
    for cleared in [LineControl::empty(), LineControl::SYNCHRONIZED, LineControl::USE_TIME] {
        let plan = LinePlan::new(1).with_master_clock(MasterClock::Root);
        let (root, device) = (plan.root().unwrap(), plan.ordinary(1).unwrap());
        let mut line = Line { root, device, now: Instant::ZERO, configuration: None };
        for _ in 0..1000 {
            for mut sent in line.next_frames() {
                if let Ok(Dlpdu::MessageLine(mut message)) = Dlpdu::parse(&sent[14..]) {
                    message.control -= cleared;
                    sent = frame(DEVICE, ROOT, &encode(&Dlpdu::MessageLine(message)));
                }
                let verdict = line.device.handle_frame(line.now, Arrival::new(None), &mut sent);
                let forwarded = (verdict == Verdict::Forward).then_some(sent);
                for back in forwarded.into_iter().chain(take(&mut line.device, line.now)) {
                    _ = give(&mut line.root, line.now, &back);
                }
            }
        }
        assert!(line.root.status().clocks_configured);
        assert_eq!(line.device.station().clock().is_synchronized(), cleared.is_empty());
    }
}

#[test]
fn a_wrong_device_is_asked_no_more_often_than_a_silent_one() {
    let plan = LinePlan::new(1);
    let members = lend([Member::new(DEVICE, LinePlan::address(1)).with_product(5, 6)]);
    let config = plan.root_config().with_retries(ms(1), 4);
    let root = RootDevice::new(config, plan.station(0).build(ROOT).unwrap(), members).unwrap();
    let (device, now) = (plan.ordinary(1).unwrap(), Instant::ZERO);
    let mut line = Line { root, device, now, configuration: None };
    let mut identified = false;
    while !identified {
        line.next_frames().iter().for_each(|frame| _ = give(&mut line.device, line.now, frame));
        for answer in take(&mut line.device, line.now) {
            identified |= answer[14] == 0x12;
            _ = give(&mut line.root, line.now, &answer);
        }
    }
    let refused_at = line.now;
    while line.next_frames()[0][14] != RESET {}
    assert_eq!(line.now, refused_at + ms(4));
}

#[test]
fn a_device_takes_only_sound_frames_for_itself_and_the_broadcast_reset() {
    let mut line = Line::new();
    let [message, _] = line.cycle();
    for foreign in [
        frame(NEXT, ROOT, &message[14..]),
        frame(NEXT, ROOT, &[RESET]),
        frame(MacAddress::BROADCAST, ROOT, &prepare(ROOT, 1)),
    ] {
        assert_eq!(give(&mut line.device, line.now, &foreign), Verdict::Foreign);
    }
    let (damaged, mut reset) = (Arrival::new(None).damaged(), frame(DEVICE, ROOT, &[RESET]));
    assert_eq!(line.device.handle_frame(line.now, damaged, &mut reset), Verdict::Dropped(Damaged));
    assert_eq!(line.refusal(&message), None);
    assert_eq!(line.refusal(&returned(DEVICE, MacAddress::ZERO, &message)), Some(Stranger));
}

#[test]
fn a_request_must_name_its_sender_as_the_root_device() {
    let mut device = LinePlan::new(1).ordinary(1).unwrap();
    for step in [
        VerificationStep::Prepare { root: STRANGER },
        VerificationStep::Environment { root: STRANGER, previous: ROOT },
    ] {
        let request = Dlpdu::Verification(Verification { sequence: 1, version: 1, step });
        assert_eq!(ask(&mut device, &request), (Verdict::Dropped(Unexpected), vec![]));
    }
}

#[test]
fn a_device_stays_with_its_root_for_a_second_and_keeps_no_answer_for_the_next() {
    let (mut device, at) = (LinePlan::new(1).ordinary(1).unwrap(), Instant::from_millis);
    let mut answered = |requests: &[(u64, MacAddress, u16)]| {
        for &(millis, root, sequence) in requests {
            _ = give(&mut device, at(millis), &frame(DEVICE, root, &prepare(root, sequence)));
        }
        take(&mut device, at(requests[0].0)).iter().map(|it| it[16]).collect::<Vec<_>>()
    };
    assert_eq!(answered(&[(5000, ROOT, 1), (5000, ROOT, 2), (5999, STRANGER, 3)]), [1, 2]);
    assert_eq!(answered(&[(6000, ROOT, 4), (7000, STRANGER, 5)]), [5]);
}

#[test]
fn a_read_frame_is_taken_only_after_its_own_write_frame_of_the_latest_cycle() {
    let mut line = Line::with_neighbour();
    let [old, _] = line.cycle();
    let [message, cyclic] = line.cycle();
    assert_eq!([&old, &message].map(|frame| line.refusal(frame)), [None; 2]);
    let back = [&old, &cyclic, &message].map(|it| line.refusal(&returned(DEVICE, NEXT, it)));
    assert_eq!(back, [Some(OutOfOrder), Some(OutOfOrder), None]);
}

#[test]
fn a_device_adds_its_packet_to_an_intact_write_frame_only() {
    for (arrival, adds) in [(Arrival::new(None), true), (Arrival::new(None).damaged(), false)] {
        let mut line = Line::with_neighbour();
        line.device.station_mut().image_mut().write(LinePlan::packet(1), &[0xAB; 8]).unwrap();
        let [_, written] = line.cycle();
        for mut frame in [written.clone(), returned(DEVICE, NEXT, &written)] {
            let is_write = frame == written;
            _ = line.device.handle_frame(line.now, arrival, &mut frame);
            assert_eq!(frame.contains(&0xAB), adds && is_write);
        }
    }
}

#[test]
fn a_cyclic_frame_past_the_last_is_refused() {
    let mut line = Line::new();
    let [_, mut cyclic] = line.cycle();
    cyclic[17] = line.configuration.unwrap().line.cyclic_frames;
    assert_eq!(line.refusal(&cyclic), Some(WrongLayout));
}

#[test]
fn a_healthy_cycle_counts_no_fault_and_only_the_watchdog_counts_as_one() {
    let mut line = Line::new();
    line.root.station_mut().image_mut().write(LinePlan::packet(0), &[1; 8]).unwrap();
    line.cycle().iter().for_each(|frame| assert_eq!(line.refusal(frame), None));
    let faults = |line: &Line| {
        let counters = line.device.counters();
        (counters.wrong_lengths, counters.watchdog_expiries, line.device.station().events_lost())
    };
    assert_eq!(faults(&line), (0, 0, 0));
    line.device.handle_timeout(line.now + ms(100));
    assert_eq!(faults(&line), (0, 1, 0));
}

#[test]
fn the_ninth_event_that_nobody_takes_is_counted_as_lost() {
    let (mut device, mut settings) = (LinePlan::new(1).ordinary(1).unwrap(), good_configuration());
    settings.line.cycle_time = 0;
    for sequence in 0..9 {
        assert_eq!(device.station().events_lost(), 0);
        let configuration = Configuration::V2(settings);
        _ = ask(&mut device, &Dlpdu::Configuration { sequence, configuration });
    }
    assert_eq!(device.station().events_lost(), 1);
}
