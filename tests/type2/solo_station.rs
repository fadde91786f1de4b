//! The station management of node 5, against messages that a test writes.

use crate::solo::*;
use crate::support::*;
use iec61158::type2::wire::{Goodness, Moderator, SystemTime};

type Bench = Solo<Station<'static>>;

fn in_state(state: Attachment) -> Bench {
    let mut bench = Solo::new(Station::new(Instant::ZERO, &config(), buffers()).unwrap());
    bench.moderate_until(|station| station.status().attachment == state);
    bench
}

fn messages(sent: &[(u64, Vec<u8>)]) -> Vec<(u64, Message)> {
    let each = sent.iter().flat_map(|(start, octets)| {
        let lpackets = Dlpdu::parse(octets).unwrap().lpackets();
        lpackets.filter_map(|lpacket| Some((*start, lpacket.message().unwrap()?)))
    });
    each.collect()
}

fn addressed(to: Destination, message: Message) -> Vec<u8> {
    let tag = Tag::Fixed(message.service(), to);
    dlpdu(2, &[Lpacket { tag, data: message.encode(&mut [0; Message::MAX_LEN]) }])
}

impl Bench {
    /// Node 2 says this in its scheduled slot.
    fn told(&mut self, on: Channels, to: Destination, message: Message) {
        self.burst(on, [slot(2) + 6_700, 200_000], &addressed(to, message));
    }

    fn said_in_nut(&mut self) -> Vec<Message> {
        messages(&self.end_nut(Some(MODERATOR))).into_iter().map(|(_, it)| it).collect()
    }
}

fn clock() -> SystemClock {
    SystemClock::new(Instant::ZERO, SystemTime::new(1 << 40), Goodness::new(1, 1))
}

#[test]
fn only_a_message_that_makes_no_sense_is_counted() {
    let (own, all) = (id(5).into(), Destination::BROADCAST);
    for (to, message, bad) in [
        (own, Message::PingReply { server: id(2), vendor_specific: [0; 4] }, 0),
        (own, Message::Debug { object_class: 1, data1: 2, data2: 3 }, 0),
        (own, Message::TMinus { start_count: 9 }, 1),
        (all, Message::ImAlive { source: id(2) }, 0),
        (all, Message::ImAlive { source: id(3) }, 1),
    ] {
        let mut bench = in_state(Attachment::Attached);
        bench.told(Channels::REDUNDANT, to, message);
        assert_eq!(
            (bench.node.counters().bad_messages, bench.node.status().link.t_minus),
            (bad, 0)
        );
    }
}

#[test]
fn a_node_that_is_still_checking_the_moderator_follows_no_change_and_takes_no_time() {
    let mut sender = in_state(Attachment::Attached);
    let config = LinkConfig { parameters: PARAMETERS, unique_id: 7, flags: TuiFlags::CHANNEL_A };
    sender.node.announce_parameters(Priority::High, config).unwrap();
    sender.node.announce_countdown(Priority::High, 9).unwrap();
    sender.node.distribute_time(Priority::High, clock()).unwrap();
    let announcements = sender.said_in_nut();
    for (state, follows) in [(Attachment::CheckForModerator, false), (Attachment::Attached, true)] {
        let taken = announcements.iter().map(|&message| {
            let mut bench = in_state(state);
            bench.told(Channels::REDUNDANT, Destination::BROADCAST, message);
            let status = bench.node.status();
            status.pending.unique_id == 7 || status.link.t_minus > 0 || bench.node.clock().is_some()
        });
        assert_eq!(taken.collect::<Vec<_>>(), [follows; 3]);
    }
}

#[test]
fn each_announcement_leaves_in_a_slot_of_its_priority() {
    for (priority, scheduled) in [(Priority::Scheduled, true), (Priority::Low, false)] {
        let mut bench = in_state(Attachment::Attached);
        let config =
            LinkConfig { parameters: PARAMETERS, unique_id: 7, flags: TuiFlags::CHANNEL_A };
        bench.node.announce_parameters(priority, config).unwrap();
        bench.node.announce_countdown(priority, 9).unwrap();
        bench.node.distribute_time(priority, clock()).unwrap();
        let sent = messages(&bench.end_nut(Some(MODERATOR)));
        assert!(sent.iter().map(|(start, _)| *start < slot(6)).eq([scheduled; 3]), "{sent:?}");
    }
}

#[test]
fn the_time_that_is_distributed_is_that_of_the_tone_after_nut_0() {
    let mut bench = in_state(Attachment::Attached);
    bench.end_nut(Some(Moderator { interval_count: 10, ..MODERATOR }));
    let nuts = u32::from(bench.node.status().link.cycle) - 1;
    let reference = clock().time_at(bench.tone - NUT * nuts);
    bench.node.distribute_time(Priority::High, clock()).unwrap();
    let [Message::TimeDistribution(time)] = bench.said_in_nut()[..] else { panic!() };
    assert_eq!((time.ts_ref, nuts), (reference, 10));
}

#[test]
fn where_am_i_is_asked_once_and_only_an_awaited_answer_to_the_node_counts() {
    let (channels, config) = (Channels::ACCESS_PORT, config().with_channels(Channels::ACCESS_PORT));
    let mut bench =
        Solo { channels, ..Solo::new(Station::new(Instant::ZERO, &config, buffers()).unwrap()) };
    bench.moderate_until(|station| station.status().attachment == Attachment::Attached);
    let answer = |host| Message::Wami { request: id(5), response: Some(id(host)) };
    bench.told(channels, id(5).into(), answer(6));
    bench.said_in_nut();
    bench.node.where_am_i(bench.tone).unwrap();
    assert_eq!(bench.said_in_nut(), [Message::Wami { request: id(5), response: None }]);
    for (to, host) in [(Destination::BROADCAST, 7), (id(5).into(), 8)] {
        bench.told(channels, to, answer(host));
        assert_eq!(bench.said_in_nut(), []);
    }
    bench.events.retain(|event| matches!(event, Event::WhereAmI(_)));
    assert_eq!(bench.events, [Event::WhereAmI(Some(id(8)))]);
}

#[test]
fn where_am_i_is_answered_only_when_it_is_for_all() {
    for (to, answers) in [(Destination::BROADCAST, 1), (id(5).into(), 0)] {
        let config = config().with_channels(Channels::REDUNDANT | Channels::ACCESS_PORT);
        let mut bench = Solo::new(Station::new(Instant::ZERO, &config, buffers()).unwrap());
        bench.moderate_until(|station| station.status().attachment == Attachment::Attached);
        bench.told(Channels::ACCESS_PORT, to, Message::Wami { request: id(2), response: None });
        assert_eq!(bench.said_in_nut().len(), answers);
    }
}

#[test]
fn it_tells_once_whom_it_has_heard() {
    let mut bench = in_state(Attachment::Attached);
    bench.hear([slot(2) + 6_700, 200_000], &dlpdu(2, &[]));
    assert_eq!([bench.node.take_heard(), bench.node.take_heard()], [0b110, 0]);
}

#[test]
fn a_moderator_that_falls_silent_while_it_is_checked_is_given_two_seconds() {
    let mut bench = in_state(Attachment::CheckForModerator);
    let states = [1_990_000_000, 2_000_000_000].map(|nanos| {
        bench.run_to(nanos);
        bench.node.status().attachment
    });
    assert_eq!(states, [Attachment::CheckForModerator, Attachment::CheckForCable]);
}

#[test]
fn a_joining_node_listens_in_some_of_its_spare_slots() {
    let mut bench = in_state(Attachment::ImAlive);
    bench.moderate_until(|station| station.status().link.access == Access::Member);
    let joining: usize = (0..2).map(|_| bench.end_nut(Some(MODERATOR)).len()).sum();
    let attached = in_state(Attachment::Attached).end_nut(Some(MODERATOR)).len();
    assert!((2..2 * attached).contains(&joining), "{joining} of {attached}");
}

#[test]
fn an_im_alive_that_is_aborted_does_not_count_towards_joining() {
    let mut bench = in_state(Attachment::ImAlive);
    for (aborts, state) in [(true, Attachment::ImAlive), (false, Attachment::Attached)] {
        bench.aborts = aborts;
        (0..40).for_each(|_| _ = bench.said_in_nut());
        assert_eq!(bench.node.status().attachment, state);
    }
}

#[test]
fn a_ping_is_answered_only_if_it_came_to_a_node_on_the_link() {
    for (state, replies) in [(Attachment::CheckForModerator, 0), (Attachment::Attached, 1)] {
        let mut bench = in_state(state);
        bench.told(Channels::REDUNDANT, id(5).into(), Message::PingRequest { client: id(2) });
        let said = (0..40).flat_map(|_| bench.said_in_nut());
        assert_eq!(said.filter(|it| matches!(it, Message::PingReply { .. })).count(), replies);
    }
}

fn without_address() -> Bench {
    let config = Config::auto_address().with_channels(Channels::REDUNDANT);
    Solo::new(Station::new(Instant::ZERO, &config, buffers()).unwrap())
}

#[test]
fn on_a_silent_cable_an_address_is_taken_at_the_first_tone_after_450_ms() {
    let mut bench = without_address();
    let taken = [500_000_000, 501_000_000].map(|nanos| {
        bench.run_to(nanos);
        bench.node.status().link.mac_id.is_some()
    });
    assert_eq!(taken, [false, true]);
}

#[test]
fn a_node_without_an_address_checks_the_moderator_first_and_starts_over_if_that_falls_silent() {
    let mut bench = without_address();
    bench.end_nut(Some(MODERATOR));
    assert_eq!(bench.node.status().attachment, Attachment::CheckForModerator);
    while bench.node.status().attachment != Attachment::FindAddress {
        bench.end_nut(Some(MODERATOR));
    }
    // Asleep, it sees none of its slots empty.
    bench.node.handle_timeout(bench.at(2_000_000_000));
    assert_eq!(bench.node.status().link.parameters, LinkParameters::DEFAULT);
}
