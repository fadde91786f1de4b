//! The message channel of a line: reservation, priorities and long messages.

use crate::support::*;
use iec61158::hal::Duration;
use iec61158::sim::type22::{Fate, LinePlan, Plant};
use iec61158::type22::message::Peer;
use iec61158::type22::wire::{Dlpdu, LineControl};
use iec61158::type22::{DeviceAddress, Event, Priority};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// What each device got out of a saturated channel.
#[derive(Debug)]
struct Shares {
    /// Messages confirmed.
    sent: Vec<u32>,
    /// The longest that any device waited between two of its frames getting through, in cycles.
    longest_wait: u16,
}

/// The first `senders` devices keep all their outboxes full of messages for the next device.
fn saturate(plant: &mut Plant, time: Duration, senders: usize, priority: Priority) -> Shares {
    let devices = plant.device_count();
    let waits = Rc::new(RefCell::new((vec![None; devices], 0)));
    let seen = waits.clone();
    plant.set_script(move |hop| {
        if hop.to == 0
            && let Some(Dlpdu::MessageLine(line)) = dlpdu_of(&hop)
        {
            let (last, longest) = &mut *seen.borrow_mut();
            for frame in line.transfers {
                let before = last[usize::from(frame.source.0) - 1].replace(line.cycle);
                *longest = line.cycle.wrapping_sub(before.unwrap_or(line.cycle)).max(*longest);
            }
        }
        Fate::Arrives
    });
    let (end, mut sent, payload) = (plant.now() + time, vec![0; devices], message(1, 120));
    while let Some(device) = plant.step(end) {
        while let Some(event) = plant.device_mut(device).poll_event() {
            sent[device] += u32::from(matches!(event, Event::MessageSent(_)));
        }
        let messenger = plant.device_mut(device).station_mut().messenger_mut();
        while let Some(received) = messenger.receive() {
            assert_eq!(received.data, payload);
        }
        while device < senders
            && messenger.send(peer((device + 1) % devices), priority, &payload).is_ok()
        {}
    }
    Shares { sent, longest_wait: waits.borrow().1 }
}

#[test]
fn with_every_device_saturating_one_priority_none_starves() {
    let priorities = [Priority::High, Priority::Normal, Priority::Low];
    for (devices, cycles, priorities) in [(8, 3000, &priorities[..]), (64, 5000, &priorities[1..2])]
    {
        for &priority in priorities {
            let plan = LinePlan::new(devices).with_boxes(2, 128);
            let shares = saturate(
                &mut running(plan),
                plan.cycle() * cycles,
                usize::from(devices) + 1,
                priority,
            );
            let (least, most) =
                (shares.sent.iter().min().unwrap(), shares.sent.iter().max().unwrap());
            println!(
                "{devices} devices: {least} to {most} messages each, longest wait {} cycles",
                shares.longest_wait
            );
            assert!(*least >= 3 && *most <= least * 3, "{shares:?}");
            // A round gives every device a cycle. One that awaits answers may sit out a round or two.
            assert!(shares.longest_wait <= 3 * (u16::from(devices) + 2), "{shares:?}");
        }
    }
}

#[test]
fn the_far_end_keeps_its_share_when_frames_with_reservations_are_lost() {
    let plan = LinePlan::new(16).with_boxes(2, 128).for_lossy_cables();
    let mut plant = running(plan);
    // With 32 cables, more than a quarter of the frames do not come back.
    plant.set_impairments(loss(1));
    let shares = saturate(&mut plant, plan.cycle() * 12_000, 17, Priority::Normal);
    let (least, most) = (shares.sent.iter().min().unwrap(), shares.sent.iter().max().unwrap());
    assert!(
        counters(&plant, 0).lost_cycles > 3000 && *least >= 10 && *most <= least * 4,
        "{shares:?}"
    );
}

#[test]
fn a_high_priority_at_the_far_end_overtakes_a_saturated_low_one() {
    let plan = LinePlan::new(16).with_boxes(2, 128);
    let mut plant = running(plan);
    saturate(&mut plant, plan.cycle() * 900, 16, Priority::Low);
    let id = plant
        .device_mut(16)
        .station_mut()
        .messenger_mut()
        .send(peer(15), Priority::High, &message(2, 50))
        .unwrap();
    while plant.device_mut(15).station_mut().messenger_mut().receive().is_some() {}
    // One cycle each to reserve and to write, for the message and for its acknowledgement.
    run_till(&mut plant, plan.cycle() * 5, |plant| {
        plant.device_mut(16).poll_event() == Some(Event::MessageSent(id))
    });
}

#[test]
fn a_count_that_nobody_takes_off_is_cleared() {
    let plan = LinePlan::new(2);
    let mut plant = running(plan);
    run_for(&mut plant, ms(20));
    // The frame that the root device gets back claims a reservation that nobody holds.
    let (forged, resets) = (Rc::new(RefCell::new(None)), Rc::new(Cell::new(0)));
    let slot = forged.clone();
    once(&mut plant, Fate::Lost, move |hop| {
        (hop.frame[14], hop.to) == (1, 0) && slot.replace(Some(hop.frame.to_vec())).is_none()
    });
    run_till(&mut plant, ms(1), |_| forged.borrow().is_some());
    let mut frame = forged.take().unwrap();
    frame[14 + 19] = 1;
    plant.inject(0, &frame);
    let seen = resets.clone();
    plant.set_script(move |hop| {
        let reset = matches!(dlpdu_of(&hop), Some(Dlpdu::MessageLine(it)) if it.control.contains(LineControl::RESET_RESERVATIONS));
        seen.set(seen.get() + u32::from(reset && hop.from == 0));
        Fate::Arrives
    });
    run_for(&mut plant, plan.cycle() * 2);
    plant
        .device_mut(2)
        .station_mut()
        .messenger_mut()
        .send(peer(1), Priority::Low, &message(1, 40))
        .unwrap();
    let took = run_till(&mut plant, plan.cycle() * 20, |plant| {
        plant.device_mut(1).station_mut().messenger_mut().receive().is_some()
    });
    assert!(took > plan.cycle() * 10 && resets.get() == 1, "{took}, {resets:?}");
}

#[test]
fn a_broadcast_reaches_all_but_its_sender_once_whole_or_in_segments() {
    let mut plant = running(LinePlan::new(4));
    for (group, len) in [(DeviceAddress::BROADCAST, 30), (DeviceAddress::MULTICAST, 1000)] {
        let id = plant
            .device_mut(2)
            .station_mut()
            .messenger_mut()
            .send(Peer::on_line(group), Priority::Normal, &message(5, len))
            .unwrap();
        assert!(
            watch(&mut plant, ms(25))
                .iter()
                .any(|&(device, _, event)| (device, event) == (2, Event::MessageSent(id)))
        );
        for device in 0..5 {
            let messenger = plant.device_mut(device).station_mut().messenger_mut();
            let got = messenger.receive().map(|it| (it.from, it.group, it.data.to_vec()));
            assert_eq!(got, (device != 2).then(|| (peer(2), Some(group), message(5, len))));
            assert_eq!((messenger.counters().unexpected, messenger.receive()), (0, None));
        }
    }
}

/// Sends 64 KiB from `from` to `to` and back at once, and checks that each arrives whole and once.
pub(crate) fn cross_64_kib(
    plant: &mut Plant,
    ends: [(usize, Peer); 2],
    limit: Duration,
) -> Duration {
    for (device, to) in ends {
        plant
            .device_mut(device)
            .station_mut()
            .messenger_mut()
            .send(to, Priority::Normal, &message(device as u64, 65_536))
            .unwrap();
    }
    let mut confirmed = 0;
    let took = run_till(plant, limit, |plant| {
        for (device, _) in ends {
            while let Some(event) = plant.device_mut(device).poll_event() {
                assert!(!matches!(event, Event::MessageFailed(..)), "{event:?} at device {device}");
                confirmed += u32::from(matches!(event, Event::MessageSent(_)));
            }
        }
        confirmed == 2
    });
    run_for(plant, ms(50));
    for ((device, peer), (sender, _)) in [(ends[0], ends[1]), (ends[1], ends[0])] {
        let messenger = plant.device_mut(device).station_mut().messenger_mut();
        let received = messenger.receive().unwrap();
        assert!(received.from == peer && received.data == message(sender as u64, 65_536));
        assert!(messenger.counters().retries > 0 && messenger.receive().is_none());
    }
    took
}

#[test]
fn messages_of_64_kib_arrive_whole_and_once_with_a_tenth_lost_on_every_cable() {
    for seed in 0..5 {
        let mut plant = LinePlan::new(3)
            .with_message_size(512)
            .with_boxes(2, 65_536)
            .for_lossy_cables()
            .build(seed)
            .unwrap();
        plant.set_impairments(loss(10));
        let took = cross_64_kib(&mut plant, [(1, peer(3)), (3, peer(1))], ms(5000));
        println!("64 KiB each way after {took}");
    }
}

#[test]
fn a_message_carries_on_after_the_line_has_been_set_up_again() {
    let mut plant = running(LinePlan::new(3));
    run_for(&mut plant, ms(15));
    plant
        .device_mut(1)
        .station_mut()
        .messenger_mut()
        .send(peer(3), Priority::Normal, &message(1, 2000))
        .unwrap();
    run_for(&mut plant, ms(1));
    plant.set_power(2, true).unwrap();
    run_for(&mut plant, ms(15));
    assert_eq!(counters(&plant, 0).startups, 2);
    assert_eq!(
        plant.device_mut(3).station_mut().messenger_mut().receive().unwrap().data,
        message(1, 2000)
    );
}

#[test]
fn an_acknowledgement_and_an_abort_have_the_priority_of_their_message() {
    for priority in [Priority::High, Priority::Normal, Priority::Low] {
        let mut plant = running(LinePlan::new(2).with_boxes(1, 64));
        run_for(&mut plant, ms(50));
        let seen = Rc::new(RefCell::new(Vec::new()));
        let priorities = seen.clone();
        plant.set_script(move |hop| {
            if let (0, Some(Dlpdu::MessageLine(line))) = (hop.to, dlpdu_of(&hop)) {
                priorities.borrow_mut().extend(line.transfers.map(|it| it.priority));
            }
            Fate::Arrives
        });
        // The second finds the only inbox full.
        for _ in 0..2 {
            let messenger = plant.device_mut(1).station_mut().messenger_mut();
            messenger.send(peer(2), priority, &[1]).unwrap();
            watch(&mut plant, ms(10));
        }
        assert_eq!(*seen.borrow(), [Some(priority); 4]);
    }
}
