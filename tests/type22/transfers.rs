//! MSC-MTP under loss, repeats, restarts and exhaustion.

use crate::pair::*;
use crate::support::{encode, message, ms, us};
use iec61158::sim::Rng;
use iec61158::sim::type22::{Fate, LinePlan, StationPlan};
use iec61158::type22::message::{Failure, Peer, SendError};
use iec61158::type22::network::{Endpoint, NetworkTables};
use iec61158::type22::wire::{AbortReason, Command, Dlpdu, Handle, Transfer};
use iec61158::type22::{DeviceAddress, Event, Priority};
use std::collections::BTreeSet;

pub(crate) fn frames(pair: &Pair, side: usize) -> Vec<Transfer<'_>> {
    let sent = pair.log.iter().filter(|(from, ..)| *from == side);
    sent.filter_map(|(.., octets)| match Dlpdu::parse(octets) {
        Ok(Dlpdu::MessageNetwork(frame)) => Some(frame),
        _ => None,
    })
    .collect()
}

fn codes(pair: &Pair, side: usize) -> Vec<u8> {
    frames(pair, side).iter().map(|frame| frame.command.code()).collect()
}

/// Gives device `to` a frame as if from the other one.
pub(crate) fn inject(pair: &mut Pair, to: usize, handle: u8, command: Command<'_>) {
    let (destination, source) = (LinePlan::address(to), LinePlan::address(1 - to));
    let frame = Transfer {
        priority: None,
        destination,
        source,
        extension: None,
        handle: Handle::new(handle),
        command,
    };
    pair.devices[to]
        .handle_dlpdu(
            pair.now,
            Endpoint::Udp(HOSTS[1 - to]),
            &encode(&Dlpdu::MessageNetwork(frame)),
        )
        .unwrap();
}

/// The same, and lets it answer.
pub(crate) fn forge(pair: &mut Pair, to: usize, handle: u8, command: Command<'_>) {
    inject(pair, to, handle, command);
    pair.poll(to);
}

#[test]
fn an_expedited_transfer_is_two_frames() {
    let mut pair = Pair::new();
    let id = pair.send(0, &[0x01, 0xAA]);
    pair.run_for(ms(50));
    assert_eq!(pair.log[0].2, [0x70, 0x10, 0, 2, 0, 1, 0, 16, 0x40, 1, 0, 0, 0, 2, 1, 0x01, 0xAA]);
    assert_eq!(pair.log[1].2, [0x70, 0x10, 0, 1, 0, 2, 0, 15, 0xA0, 1, 0, 0, 0, 2, 0x05, 0xB3]);
    assert_eq!((pair.log.len(), &pair.events[0][..]), (2, &[Event::MessageSent(id)][..]));
}

#[test]
fn every_length_around_the_segment_size_arrives() {
    let mut pair = Pair::new();
    for len in [1, 2, 1456, 1457, 1458, 1459, 1460, 2918, 2919, 4096, 4097, 8192] {
        pair.send(0, &message(1, len));
        pair.run_for(ms(2));
        assert_eq!(pair.received[1].pop(), Some(message(1, len)));
    }
    assert!(pair.log.iter().all(|(.., octets)| octets.len() <= 1472));
    assert_eq!(pair.devices[0].station().messenger().counters().retries, 0);
}

#[test]
fn any_one_or_two_frames_of_a_transfer_may_be_lost_doubled_or_late() {
    let fates = [
        Fate::Lost,
        Fate::Repeated(us(10)),
        Fate::Repeated(ms(4)),
        Fate::Late(us(120)),
        Fate::Late(ms(4)),
    ];
    let mut pair = Pair::new();
    // An expedited transfer has 2 frames, and this segmented one 10.
    for (len, total) in [(100, 2), (5000, 10)] {
        for (first, second) in
            (0..total).flat_map(|first| (first..=total).map(move |second| (first, second)))
        {
            for (one, other) in fates.into_iter().flat_map(|one| fates.map(|other| (one, other))) {
                let mut numbers = 0..;
                pair.script(move |_, _| match numbers.next() {
                    number if number == Some(first) => one,
                    number if number == Some(second) => other,
                    _ => Fate::Arrives,
                });
                let id = pair.send(0, &message(first, len));
                pair.run_for(ms(12));
                let case =
                    format!("{one:?} for frame {first} and {other:?} for {second} of {total}");
                assert_eq!(std::mem::take(&mut pair.events[0]), [Event::MessageSent(id)], "{case}");
                assert!(std::mem::take(&mut pair.received[1]) == [message(first, len)], "{case}");
                assert!(pair.log.drain(..).count() >= total as usize);
            }
        }
    }
}

#[test]
fn a_gap_is_resent_without_waiting_for_the_timeout() {
    let mut pair = Pair::new();
    pair.afflict(1, Fate::Lost, |dlpdu| {
        matches!(dlpdu, Dlpdu::MessageNetwork(Transfer { command: Command::Send { .. }, .. }))
    });
    pair.send(0, &message(1, 8000));
    pair.run_for(us(900));
    assert_eq!(
        (pair.received[1].len(), pair.devices[0].station().messenger().counters().retries),
        (1, 1)
    );
}

#[test]
fn hundreds_of_messages_each_way_under_every_fault_are_confirmed_only_if_they_arrived_once() {
    for seed in 0..4 {
        let (mut pair, mut rng) = (Pair::new(), Rng::new(seed));
        pair.script(move |_, _| match rng.below(10) {
            0..=2 => Fate::Lost,
            3 => Fate::Repeated(rng.up_to(ms(4))),
            4 => Fate::Late(rng.up_to(ms(4))),
            _ => Fate::Arrives,
        });
        let mut accepted = [vec![], vec![]];
        while accepted[0].len() < 300 {
            for (side, accepted) in accepted.iter_mut().enumerate() {
                // Equal lengths, so that only the handles tell transfers apart.
                let octets =
                    message(accepted.len() as u64, if accepted.len() % 3 == 0 { 4000 } else { 64 });
                if let Ok(id) = pair.devices[side].station_mut().messenger_mut().send(
                    Pair::peer(1 - side),
                    Priority::Low,
                    &octets,
                ) {
                    accepted.push((id, octets));
                }
            }
            pair.run_for(us(100));
        }
        pair.run_for(ms(200));
        for (side, accepted) in accepted.iter().enumerate() {
            let arrived: BTreeSet<_> = pair.received[1 - side].iter().collect();
            assert_eq!(
                (arrived.len(), pair.events[side].len()),
                (pair.received[1 - side].len(), accepted.len())
            );
            assert!(arrived.iter().all(|octets| accepted.iter().any(|(_, sent)| sent == *octets)));
            let confirmed: Vec<_> = accepted
                .iter()
                .filter(|(id, _)| pair.events[side].contains(&Event::MessageSent(*id)))
                .collect();
            assert!(confirmed.iter().all(|(_, octets)| arrived.contains(octets)));
            assert!(
                confirmed.len() * 10 > accepted.len() * 8,
                "{} of {}",
                confirmed.len(),
                accepted.len()
            );
        }
    }
}

#[test]
fn the_33rd_message_waits_for_the_first_handle_to_rest() {
    let mut pair = Pair::new();
    for number in 0..33 {
        pair.send(0, &message(number, 8));
        pair.run_for(us(200));
    }
    let handles =
        |pair: &Pair| frames(pair, 0).iter().map(|frame| frame.handle.value()).collect::<Vec<_>>();
    pair.run_for(ms(13));
    assert_eq!(handles(&pair), (0..32).collect::<Vec<_>>());
    pair.run_for(ms(2));
    assert_eq!((handles(&pair)[32], pair.received[1].len()), (0, 33));
}

#[test]
fn a_restarted_sender_is_not_taken_for_a_repeat() {
    let mut pair = Pair::new();
    pair.send(0, &message(1, 8));
    pair.send(0, &message(2, 8000));
    pair.run_for(us(170));
    pair.restart(0);
    pair.send(0, &message(3, 8));
    pair.send(0, &message(4, 8000));
    pair.run_for(ms(30));
    assert!(pair.received[1] == [message(1, 8), message(3, 8), message(4, 8000)]);
    assert_eq!(pair.devices[1].station().messenger().counters().abandoned, 1);
}

#[test]
fn a_restarted_receiver_aborts_the_transfer_that_it_has_forgotten() {
    let mut pair = Pair::new();
    let id = pair.send(0, &message(1, 8000));
    pair.run_for(us(170));
    pair.restart(1);
    pair.run_for(ms(30));
    assert_eq!(
        pair.events[0],
        [Event::MessageFailed(id, Failure::Aborted(AbortReason::UNEXPECTED_SEGMENT))]
    );
    assert!(pair.received[1].is_empty());
}

#[test]
fn crossing_transfers_share_a_handle_and_an_abort_ends_only_one() {
    let mut pair = Pair::new();
    let ids = [0, 1].map(|side| pair.send(side, &message(side as u64, 8000)));
    pair.run_for(us(170));
    assert_eq!(frames(&pair, 0)[0].handle, frames(&pair, 1)[0].handle);
    assert!(pair.devices[0].station_mut().messenger_mut().abort(pair.now, ids[0]));
    pair.poll(0);
    pair.run_for(ms(2));
    assert_eq!(
        pair.events,
        [[Event::MessageFailed(ids[0], Failure::Cancelled)], [Event::MessageSent(ids[1])]]
    );
    assert!(pair.received == [vec![message(1, 8000)], vec![]]);
    assert_eq!(pair.devices[1].station().messenger().counters().abandoned, 1);
    assert!(!pair.devices[0].station_mut().messenger_mut().abort(pair.now, ids[0]));
}

#[test]
fn a_receiver_turns_an_expedited_transfer_into_segments() {
    let mut pair = Pair::new();
    pair.devices[1].station_mut().messenger_mut().set_max_segment(40);
    pair.send(0, &message(1, 100));
    pair.run_for(ms(5));
    assert_eq!(
        (codes(&pair, 0), &pair.received[1][..]),
        (vec![2, 3, 3, 4], &[message(1, 100)][..])
    );
}

#[test]
fn a_segment_size_of_0_pauses_the_sender_until_it_is_raised_or_time_is_up() {
    for lose_the_news in [false, true] {
        let mut pair = Pair::new();
        pair.devices[1].station_mut().messenger_mut().set_max_segment(0);
        let id = pair.send(0, &message(1, 5000));
        pair.run_for(us(5500));
        assert!(frames(&pair, 0).iter().all(|frame| frame.encoded_len() <= 14));
        pair.afflict(usize::from(!lose_the_news) * 99, Fate::Lost, |_| true);
        pair.devices[1].station_mut().messenger_mut().set_max_segment(700);
        pair.run_for(ms(4));
        assert_eq!(
            (pair.received[1].len(), &pair.events[0][..]),
            (1, &[Event::MessageSent(id)][..])
        );
    }
    let mut pair = Pair::new();
    pair.devices[1].station_mut().messenger_mut().set_max_segment(0);
    let id = pair.send(0, &message(1, 5000));
    pair.run_for(ms(11));
    assert_eq!(pair.events[0], [Event::MessageFailed(id, Failure::Timeout)]);
}

#[test]
fn a_receiver_without_a_free_inbox_aborts_and_keeps_what_it_has() {
    let mut pair = Pair::new();
    pair.reading = false;
    let ids: Vec<_> =
        (0..5).map(|number| (pair.send(0, &message(number, 8)), pair.run_for(ms(1))).0).collect();
    assert_eq!(
        pair.events[0][4],
        Event::MessageFailed(ids[4], Failure::Aborted(AbortReason::OUT_OF_MEMORY))
    );
    pair.reading = true;
    pair.poll(1);
    assert_eq!(pair.received[1], (0..4).map(|number| message(number, 8)).collect::<Vec<_>>());
}

#[test]
fn a_receiver_without_a_free_record_refuses_rather_than_risk_a_double() {
    let mut pair = Pair::of(|side| {
        device(
            side,
            config(side),
            StationPlan::new(MESSAGES).with_records(64 - 60 * side),
            NetworkTables::default(),
        )
    });
    let ids = [1, 2, 3].map(|number| pair.send(0, &message(number, 8)));
    pair.run_for(ms(25));
    assert!(
        pair.events[0]
            .contains(&Event::MessageFailed(ids[2], Failure::Aborted(AbortReason::OUT_OF_MEMORY)))
    );
    assert_eq!(pair.received[1].len(), 2);
}

#[test]
fn a_silent_peer_gets_the_configured_attempts_and_then_an_abort() {
    let mut pair = Pair::new();
    pair.script(|_, _| Fate::Lost);
    let id = pair.send(0, &message(1, 8));
    pair.run_for(ms(100));
    assert_eq!(codes(&pair, 0), [[2; 10].as_slice(), &[0]].concat());
    assert_eq!(
        (&pair.events[0][..], pair.devices[0].poll_at()),
        (&[Event::MessageFailed(id, Failure::Timeout)][..], None)
    );
}

#[test]
fn impossible_transfers_are_aborted_with_their_reason() {
    let init = |version, size| Command::Init { version, with_ack: true, size };
    let send = |last, end| Command::Send { last, end, data: &[1; 10] };
    for (commands, reason) in [
        (vec![init(1, u32::MAX)], AbortReason::OUT_OF_MEMORY),
        (vec![init(1, 0)], AbortReason::GENERAL),
        (vec![init(2, 20)], AbortReason::UNKNOWN_VERSION),
        (vec![send(false, 10)], AbortReason::UNEXPECTED_SEGMENT),
        (vec![init(1, 20), send(true, 10)], AbortReason::UNEXPECTED_SEGMENT),
        (vec![init(1, 15), send(false, 10), send(false, 20)], AbortReason::UNEXPECTED_SEGMENT),
        (vec![init(1, 20), send(false, 10)], AbortReason::TIMEOUT),
    ] {
        let mut pair = Pair::new();
        commands.iter().for_each(|&command| forge(&mut pair, 1, 9, command));
        pair.run_for(ms(16));
        let last_code = commands.last().unwrap().code();
        assert_eq!(
            frames(&pair, 1).last().unwrap().command,
            Command::Abort { reason, last_code, last_handle: Handle::new(9) }
        );
        assert!(
            pair.received[1].is_empty() && frames(&pair, 0).is_empty(),
            "an abort is never answered"
        );
    }
}

#[test]
fn false_acknowledgements_confirm_nothing() {
    let mut pair = Pair::new();
    pair.script(|_, _| Fate::Lost);
    let id = pair.send(0, &message(1, 8000));
    pair.run_for(us(10));
    for (handle, received) in [(0, 8000), (0, 1), (1, 8000), (0, u32::MAX)] {
        forge(&mut pair, 0, handle, Command::Ack { version: 1, received, max_segment: 100 });
    }
    pair.run_for(ms(11));
    assert_eq!(pair.events[0], [Event::MessageFailed(id, Failure::Timeout)]);
}

#[test]
fn unconfirmed_messages_draw_no_answer_and_a_gap_discards_them() {
    let everyone = Peer::at(std::net::Ipv4Addr::BROADCAST, DeviceAddress::BROADCAST);
    for (to, len, fate, arrives) in [
        (Pair::peer(1), 5000, Fate::Arrives, true),
        (everyone, 8, Fate::Repeated(us(100)), true),
        (everyone, 5000, Fate::Repeated(us(100)), true),
        (everyone, 5000, Fate::Lost, false),
    ] {
        let mut pair = Pair::new();
        pair.afflict(if len > 8 { 2 } else { 0 }, fate, |_| true);
        let id = pair.devices[0]
            .station_mut()
            .messenger_mut()
            .send_unconfirmed(to, Priority::High, &message(1, len))
            .unwrap();
        pair.run_for(ms(30));
        assert_eq!((pair.events[0].pop(), codes(&pair, 1)), (Some(Event::MessageSent(id)), vec![]));
        assert!(pair.received[1] == vec![message(1, len); arrives.into()]);
    }
}

#[test]
fn a_message_that_cannot_be_sent_is_refused_with_the_reason() {
    let mut pair = Pair::new();
    let messenger = pair.devices[0].station_mut().messenger_mut();
    let mut send = |to, message: &[u8]| messenger.send(to, Priority::Low, message).map(drop);
    assert_eq!(send(Pair::peer(1), &[]), Err(SendError::Empty));
    assert_eq!(send(Pair::peer(1), &[0xF0, 1, 0, 16]), Err(SendError::Reserved));
    assert_eq!(send(Pair::peer(1), &[1; 8193]), Err(SendError::TooLong { limit: 8192 }));
    assert_eq!(send(Peer::on_line(DeviceAddress(2)), &[1]), Err(SendError::Unreachable));
    assert_eq!(
        [(); 5].map(|()| send(Pair::peer(1), &[1])),
        [Ok(()), Ok(()), Ok(()), Ok(()), Err(SendError::Busy)]
    );
}
