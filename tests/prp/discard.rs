//! No good frame is discarded, however the numbers come.

use iec61158::hal::{Duration, Instant, MacAddress};
use iec61158::prp::wire::SequenceNumber;
use iec61158::prp::{DuplicateTable, Lan, RecordSlot};
use iec61158::sim::{Probability, Rng};

/// The time of the shortest frame with its trailer at 1 Gbit/s.
const FRAME_NANOS: u64 = (8 + 66 + 4 + 12) * 8;

/// One copy: its arrival in nanoseconds, its LAN, and which frame it is.
type Copy = (u64, Lan, usize);

/// How often each frame is delivered. `describe` gives a frame's source, number and content.
fn deliveries(
    slots: usize,
    mut copies: Vec<Copy>,
    describe: impl Fn(usize) -> (u16, u16, u32),
) -> Vec<u8> {
    let mut slots = vec![RecordSlot::EMPTY; slots];
    let mut table = DuplicateTable::new(&mut slots, Duration::from_millis(400)).unwrap();
    let mut delivered = vec![0; copies.iter().map(|copy| copy.2 + 1).max().unwrap()];
    copies.sort_by_key(|copy| copy.0);
    for (at, lan, frame) in copies {
        let (source, number, content) = describe(frame);
        let ([high, low], mut payload) = (source.to_be_bytes(), [0; 46]);
        payload[..4].copy_from_slice(&content.to_le_bytes());
        let source = MacAddress::new([2, 0, 0, 0, high, low]);
        delivered[frame] += u8::from(table.is_first(
            Instant::from_nanos(at),
            lan,
            source,
            SequenceNumber(number),
            &payload,
        ));
    }
    delivered
}

fn pairs(frames: usize, period: u64, lag: u64) -> Vec<Copy> {
    let both = |frame| {
        [(frame as u64 * period, Lan::A, frame), (frame as u64 * period + lag, Lan::B, frame)]
    };
    (0..frames).flat_map(both).collect()
}

fn each_once(delivered: &[u8]) -> bool {
    delivered.iter().all(|&times| times == 1)
}

#[test]
fn identical_frames_at_a_gigabit_survive_three_wraps() {
    for slots in [1024, 32_768] {
        assert!(each_once(&deliveries(slots, pairs(3 << 16, FRAME_NANOS, 20_000), |frame| (
            1,
            frame as u16,
            0
        ))));
    }
}

#[test]
fn a_wrap_that_happens_in_frames_to_others_discards_nothing() {
    // This node gets every 65,536th frame, so all have the same number, and even the same content.
    for lag in [1_000, 10_000_000, 45_000_000] {
        assert!(each_once(&deliveries(1024, pairs(50, FRAME_NANOS << 16, lag), |_| (1, 7, 0))));
    }
    // The LANs take turns to lose them, so that each looks like the twin of the one before.
    let copies =
        (0..50).map(|frame| (frame as u64 * (FRAME_NANOS << 16), Lan::BOTH[frame % 2], frame));
    assert!(each_once(&deliveries(1024, copies.collect(), |frame| (1, 7, frame as u32))));
}

#[test]
fn a_sender_that_restarts_without_a_pause_loses_nothing() {
    assert!(each_once(&deliveries(1024, pairs(200, 10_000, 500), |frame| (
        1,
        frame as u16 % 20,
        frame as u32
    ))));
    assert!(each_once(&deliveries(1024, pairs(200, 2_500_000, 500), |frame| (
        1,
        frame as u16 % 20,
        0
    ))));
}

#[test]
fn one_lan_loses_while_the_other_lags_and_the_numbers_skip() {
    let mut rng = Rng::new(22);
    for lag in [3_000_000, 390_000_000] {
        let mut copies = pairs(20_000, 100_000, lag);
        copies.retain(|copy| copy.1 == Lan::B || rng.chance(Probability::percent(60)));
        let describe = |frame: usize| (frame as u16 % 3, (frame as u16).wrapping_mul(1237), 0);
        assert!(each_once(&deliveries(32_768, copies, describe)));
    }
}

#[test]
fn a_full_table_or_a_lag_past_the_forget_time_doubles_frames_but_drops_none() {
    for (slots, lag) in [(1, 50_000), (16, 500_000), (8192, 450_000_000)] {
        let delivered = deliveries(slots, pairs(3000, 10_000, lag), |frame| {
            (frame as u16 % 500, frame as u16 / 500, 0)
        });
        assert!(!delivered.contains(&0) && delivered.contains(&2), "{slots} slots");
    }
}

#[test]
fn a_table_of_the_advised_size_passes_few_duplicates() {
    for (frames_behind, most) in [(512, 300), (256, 20), (128, 0)] {
        let describe = |frame| ((frame % 500) as u16, (frame / 500) as u16, 0);
        let delivered = deliveries(1024, pairs(200_000, 1000, 1000 * frames_behind), describe);
        let doubled = delivered.iter().filter(|&&times| times == 2).count();
        println!("{frames_behind} frames behind: {doubled} of 200000 doubled");
        assert!(!delivered.contains(&0) && doubled <= most);
    }
}

#[test]
fn records_are_counted_by_their_first_port_when_they_end() {
    let mut slots = [RecordSlot::EMPTY; 8];
    let mut table = DuplicateTable::new(&mut slots, Duration::from_millis(400)).unwrap();
    for (number, lan) in
        [(1, Lan::A), (2, Lan::B), (2, Lan::A), (3, Lan::A), (3, Lan::B), (3, Lan::B)]
    {
        table.is_first(Instant::ZERO, lan, MacAddress::ZERO, SequenceNumber(number), &[]);
    }
    for (at, expected) in
        [(399, [[0; 3]; 2]), (401, [[1, 0, 1], [0, 1, 0]]), (999, [[1, 0, 1], [0, 1, 0]])]
    {
        table.handle_timeout(Instant::from_millis(at));
        assert_eq!(table.counters().map(|it| [it.unique, it.duplicate, it.multiple]), expected);
    }
}
