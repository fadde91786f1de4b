//! Truncated frames, and lengths, pointers and counts that lie.

use crate::pair::{A, Pair};
use crate::support::*;
use crate::vectors::dlpdus;
use iec61158::core::DecodeError;
use iec61158::sim::Rng;
use iec61158::sim::type22::{Fate, LinePlan};
use iec61158::type22::line::MasterClock;
use iec61158::type22::network::Endpoint;
use iec61158::type22::wire::{Dlpdu, LengthRule};
use iec61158::type22::{ImageError, Priority};
use std::cell::RefCell;
use std::rc::Rc;

#[test]
fn every_truncation_of_every_vector_is_refused() {
    for (octets, _) in dlpdus() {
        for len in 0..octets.len() {
            assert!(Dlpdu::parse(&octets[..len]).is_err(), "type {:#x} cut to {len}", octets[0]);
        }
    }
}

#[test]
fn each_length_pointer_and_count_is_checked() {
    let vectors = dlpdus();
    // The vector, the field's offset and width, and the values that cannot be right there.
    let cases: [(usize, usize, usize, &[u32]); 12] = [
        (35, 4, 2, &[0, 1, 27, 0xFFFF]),         // CDCL length
        (35, 6, 2, &[3, 12, 14, 25, 0xFFFF]),    // CDCL write pointer
        (35, 11, 1, &[0, 3, 14, 0xFF]),          // packet length
        (41, 2, 2, &[3, 23, 25, 0xFFFF]),        // CDCN size
        (49, 14, 2, &[0, 7, 49, 0xFFFF]),        // MSCL length
        (49, 16, 2, &[6, 17, 19, 41, 0xFFFF]),   // MSCL write pointer
        (49, 29, 2, &[0, 6, 7, 17, 19, 0xFFFF]), // message length in MSCL
        (54, 6, 2, &[0, 6, 13, 15, 0xFFFF]),     // message length in MSCN
        (57, 10, 4, &[0, 1, 3, u32::MAX]),       // Init_Fast octet counter
        (59, 9, 4, &[0]),                        // Send_Last octet counter
        (15, 2, 2, &[2, 0xFFFF]),                // ID data count
        (11, 19, 2, &[129, 0xFFFF]),             // device name size
    ];
    for (vector, offset, width, values) in cases {
        for value in values {
            let mut octets = vectors[vector - 1].0.clone();
            octets[offset..offset + width].copy_from_slice(&value.to_be_bytes()[4 - width..]);
            assert!(Dlpdu::parse(&octets).is_err(), "vector {vector} with {value} at {offset}");
        }
    }
}

#[test]
fn undefined_codes_are_refused_by_name() {
    let vectors = dlpdus();
    for (vector, offset, octet, field, value) in [
        (25, 0, 0x31, "frame type", 0x31_u8),
        (26, 3, 3, "configuration version", 3),
        (27, 3, 0, "configuration version", 0),
        (11, 2, 3, "identification version", 3),
        (54, 1, 0xC8, "addressing mode", 3),
        (54, 8, 0xC0, "message command", 6),
    ] {
        let mut octets = vectors[vector - 1].0.clone();
        octets[offset] = octet;
        assert_eq!(Dlpdu::parse(&octets), Err(DecodeError::invalid(field, value)));
    }
}

#[test]
fn a_payload_of_zeros_is_no_message_frame() {
    for rule in [LengthRule::WithCounts, LengthRule::WithoutCounts] {
        assert_eq!(Dlpdu::parse_with(&[0; 46], rule), Err(DecodeError::invalid("length", 0_u8)));
    }
    let mut plant = running(LinePlan::new(2));
    plant.inject(1, &frame(LinePlan::mac(1), LinePlan::mac(0), &[0; 1500]));
    run_for(&mut plant, us(200));
    assert_eq!((counters(&plant, 1).dropped, counters(&plant, 0).lost_cycles), (1, 0));
}

#[test]
fn nothing_of_a_frame_with_one_bad_packet_is_delivered() {
    let mut plant = running(LinePlan::new(1));
    // The next cycle's cyclic frame, with a good packet and then one of length 0.
    let next = (counters(&plant, 1).cycles as u16 + 5).to_be_bytes();
    let header = [0x02, next[0], next[1], 0, 0, 26, 0, 16];
    let dlpdu = [&header[..], &[0, 0, 1, 12], &[7; 8], &[0; 13]].concat();
    plant.inject(1, &frame(LinePlan::mac(1), LinePlan::mac(0), &dlpdu));
    plant.step(plant.now());
    assert_eq!(counters(&plant, 1).damaged, 1);
    assert_eq!(
        plant.device(1).station().image().read(plant.now(), LinePlan::packet(0)),
        Err(ImageError::NoData)
    );
}

fn mangle(rng: &mut Rng, octets: &mut Vec<u8>, keep: usize) {
    for _ in 0..=rng.below(3) {
        let at = keep + rng.index((octets.len() - keep).min(60));
        octets[at] = [0, 1, 0xFF, octets[at].wrapping_add(1), rng.next_u64() as u8][rng.index(5)];
    }
    if rng.below(4) == 0 {
        octets.truncate(rng.index(octets.len()));
    }
}

#[test]
fn a_line_recovers_from_its_own_frames_mangled() {
    let plan = LinePlan::new(3).with_master_clock(MasterClock::Root);
    let (mut plant, mut rng) = (plan.build(1).unwrap(), Rng::new(7));
    let seen = Rc::new(RefCell::new(Vec::new()));
    let log = seen.clone();
    plant.set_script(move |hop| {
        log.borrow_mut().push((hop.to, hop.frame.to_vec()));
        Fate::Arrives
    });
    for _ in 0..10_000 {
        run_for(&mut plant, us(40));
        let _ = plant.device_mut(1).station_mut().messenger_mut().send(
            peer(3),
            Priority::Low,
            &message(1, 300),
        );
        while plant.device_mut(1).poll_event().is_some()
            || plant.device_mut(3).station_mut().messenger_mut().receive().is_some()
        {}
        let seen = seen.borrow();
        let span = if rng.below(8) == 0 { 100 } else { seen.len() };
        let (to, mut octets) =
            seen[span.min(seen.len()).saturating_sub(1 + rng.index(100))].clone();
        mangle(&mut rng, &mut octets, 14);
        plant.inject(to, &octets);
    }
    assert!((0..4).all(|device| counters(&plant, device).dropped > 100));
    run_for(&mut plant, ms(20));
    check_exchange(&mut plant, 8, 3);
}

#[test]
fn a_network_device_recovers_from_mangled_vectors() {
    let (mut pair, mut rng, vectors) = (Pair::new(), Rng::new(3), dlpdus());
    for _ in 0..30_000 {
        let mut octets = vectors[rng.index(vectors.len())].1.clone();
        if octets[0] == 0x70 {
            octets[2..4].copy_from_slice(&[0, 2]);
        }
        mangle(&mut rng, &mut octets, 0);
        let _ = pair.devices[1].handle_dlpdu(pair.now, Endpoint::Udp(A), &octets);
        pair.run_for(us(10));
    }
    assert!(pair.devices[1].counters().dropped > 1000);
    pair.run_for(ms(200));
    pair.received[1].clear();
    pair.send(0, &message(1, 5000));
    pair.run_for(ms(50));
    assert_eq!(pair.received[1], [message(1, 5000)]);
}
