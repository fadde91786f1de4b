//! The counts of the message frame, at a root device and at an ordinary one.

use crate::dialogue::*;
use crate::support::*;
use iec61158::type22::Priority;
use iec61158::type22::line::{Arrival, LineDevice};
use iec61158::type22::wire::{Dlpdu, LineControl, MessageLine};

fn parsed(frame: &[u8]) -> MessageLine<'_> {
    let Ok(Dlpdu::MessageLine(message)) = Dlpdu::parse(&frame[14..]) else { panic!() };
    message
}

/// `frame` with these flags, and `count` reservations of low priority.
fn changed(frame: &[u8], control: LineControl, count: u16) -> Vec<u8> {
    let message = MessageLine { control, reservations: [0, 0, count], ..parsed(frame) };
    [&frame[..14], &encode(&Dlpdu::MessageLine(message))].concat()
}

#[test]
fn the_root_device_counts_again_when_a_count_has_stood_still_for_16_cycles() {
    for (counts, recount) in [([1, 1], Some(17)), ([1, 2], None), ([0, 0], None)] {
        let mut line = Line::new();
        let asks_again = |&cycle: &usize| {
            let [message, cyclic] = line.cycle();
            for frame in [changed(&message, LineControl::empty(), counts[cycle % 2]), cyclic] {
                _ = give(&mut line.root, line.now, &returned(ROOT, DEVICE, &frame));
            }
            cycle > 0 && parsed(&message).control.contains(LineControl::RESET_RESERVATIONS)
        };
        assert_eq!((0..40).find(asks_again), recount);
    }
}

#[test]
fn a_device_outside_a_round_uses_what_is_left_of_the_frame_except_during_a_recount() {
    for (control, writes) in
        [(LineControl::empty(), true), (LineControl::RESET_RESERVATIONS, false)]
    {
        let mut line = Line::new();
        // The quiet start passes, and a round is under way in which it has no part.
        for _ in 0..2000 {
            let [message, cyclic] = line.cycle();
            for mut frame in [changed(&message, LineControl::empty(), 1), cyclic] {
                line.device.handle_timeout(line.now);
                _ = line.device.handle_frame(line.now, Arrival::new(None), &mut frame);
                _ = give(&mut line.root, line.now, &frame);
            }
        }
        line.device.station_mut().messenger_mut().send(peer(0), Priority::Low, &[1, 0xAB]).unwrap();
        let mut frame = changed(&line.cycle()[0], control, 0);
        _ = line.device.handle_frame(line.now, Arrival::new(None), &mut frame);
        assert_eq!(parsed(&frame).transfers.count() == 1, writes);
    }
}

#[test]
fn diagnostic_mode_is_believed_only_of_an_intact_frame() {
    for (arrival, diagnostic) in [(Arrival::new(None), true), (Arrival::new(None).damaged(), false)]
    {
        let mut line = Line::new();
        let mut frame = changed(&line.cycle()[0], LineControl::DIAGNOSTIC, 0);
        _ = line.device.handle_frame(line.now, arrival, &mut frame);
        assert_eq!(line.device.status().diagnostic, diagnostic);
    }
}
