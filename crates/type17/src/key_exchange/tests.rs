//! Two exchanges against each other, and one against announcements that a test writes.

use super::*;
use crate::wire::Security;
use crate::{KeySize, StationId};

const CONFIG: KeyConfig<'_> = KeyConfig::new(Duration::from_secs(16));

fn node(number: u8) -> NodeId {
    StationId::new(1, number).into()
}

fn pdu(key_size: KeySize) -> Signable<'static> {
    let (source, destination, security) = (node(1), node(2), Security::Full32);
    Signable { source, destination, security, key_size, octets: [b"head", b"body"] }
}

fn tell(from: &mut KeyExchange<'_>, number: u8, to: &mut KeyExchange<'_>, now: Instant) {
    let mut buffer = [0; MAX_ANNOUNCEMENT_LEN];
    let len = from.poll_announcement(now, &mut buffer).unwrap();
    to.handle_announcement(now, node(number), &buffer[..len]);
}

/// The values come from Python's `pow`, `hashlib` and `hmac`, following the module's text.
#[test]
fn authentication_data_match_an_independent_calculation() {
    let (mut slots, now) = ([[KeySlot::EMPTY]; 2], Instant::ZERO);
    let [here, there] = &mut slots;
    let mut one = KeyExchange::new(CONFIG.with_secret([9; 32]), [1; 32], here).unwrap();
    let mut two = KeyExchange::new(CONFIG.with_secret([9; 32]), [2; 32], there).unwrap();
    assert_eq!(one.sign(now, &pdu(KeySize::Bits64)), None);
    tell(&mut one, 1, &mut two, now);
    tell(&mut two, 2, &mut one, now);
    for (size, data) in [
        (KeySize::Bits64, 0xF738_CE56),
        (KeySize::Bits128, 0x7E1A_D513),
        (KeySize::Bits256, 0x3FC2_50D0),
    ] {
        assert_eq!(one.sign(now, &pdu(size)), Some(data));
        assert!(two.verify(now, &pdu(size), data) && !two.verify(now, &pdu(size), data ^ 1));
    }
}

#[test]
fn a_replaced_key_is_accepted_for_its_grace_and_no_longer() {
    let (mut slots, pdu, at) = ([[KeySlot::EMPTY]; 2], pdu(KeySize::Bits256), Instant::from_secs);
    let [here, there] = &mut slots;
    let mut one = KeyExchange::new(CONFIG, [1; 32], here).unwrap();
    let mut two = KeyExchange::new(CONFIG, [2; 32], there).unwrap();
    tell(&mut one, 1, &mut two, at(0));
    tell(&mut two, 2, &mut one, at(0));
    let old = one.sign(at(0), &pdu).unwrap();
    tell(&mut one, 1, &mut two, at(16));
    assert_eq!(one.sign(at(20), &pdu), Some(old));
    let new = one.sign(at(21), &pdu).unwrap();
    assert!(two.verify(at(25), &pdu, old) && two.verify(at(25), &pdu, new));
    assert!(!two.verify(at(26), &pdu, old) && two.verify(at(26), &pdu, new));
}

#[test]
fn degenerate_parameters_and_public_keys_are_refused() {
    let mut slots = [KeySlot::EMPTY];
    for (config, setting) in [
        (KeyConfig::new(Duration::from_secs(3601)), "key renewal"),
        (CONFIG.with_group(&[0], &[2]), "prime"),
        (CONFIG.with_group(&[1; 33], &[2]), "prime"),
        (CONFIG.with_group(&[1], &[2]), "base"),
        (CONFIG.with_group(&[23], &[1]), "base"),
        (CONFIG.with_group(&[23], &[22]), "base"),
    ] {
        assert_eq!(KeyExchange::new(config, [1; 32], &mut slots).unwrap_err().setting, setting);
    }
    let mut keys = KeyExchange::new(CONFIG.with_group(&[23], &[5]), [1; 32], &mut slots).unwrap();
    for (value, usable) in [(0, false), (1, false), (22, false), (23, false), (21, true)] {
        let mut announcement = [0; 33];
        (announcement[0], announcement[32]) = (VERSION, value);
        keys.handle_announcement(Instant::ZERO, node(2), &announcement);
        assert_eq!(keys.sign(Instant::ZERO, &pdu(KeySize::Bits64)).is_some(), usable);
    }
}

/// Gives `keys` an announcement in the group of 23, and says how it then signs for node 2.
fn hear(keys: &mut KeyExchange<'_>, seconds: u64, from: u8, values: &[u8]) -> Option<u32> {
    let (mut announcement, now) = ([0; 65], Instant::from_secs(seconds));
    announcement[0] = VERSION;
    (1..).zip(values).for_each(|(place, &value)| announcement[32 * place] = value);
    keys.handle_announcement(now, node(from), &announcement[..=32 * values.len()]);
    keys.sign(now, &pdu(KeySize::Bits64))
}

fn small(slots: &mut [KeySlot]) -> KeyExchange<'_> {
    KeyExchange::new(CONFIG.with_group(&[23], &[5]), [1; 32], slots).unwrap()
}

#[test]
fn another_version_or_a_longer_announcement_is_passed_over() {
    let mut slots = [KeySlot::EMPTY];
    let mut keys = small(&mut slots);
    for (version, len) in [(VERSION + 1, 33), (VERSION, 34)] {
        let mut announcement = [0; 34];
        (announcement[0], announcement[32]) = (version, 21);
        keys.handle_announcement(Instant::ZERO, node(2), &announcement[..len]);
        assert_eq!(keys.sign(Instant::ZERO, &pdu(KeySize::Bits64)), None);
    }
}

#[test]
fn a_slot_goes_to_a_newcomer_after_sixty_silent_intervals() {
    let mut slots = [KeySlot::EMPTY];
    let mut keys = small(&mut slots);
    hear(&mut keys, 100, 3, &[21]);
    assert_eq!([159, 160].map(|at| hear(&mut keys, at, 2, &[21]).is_some()), [false, true]);
}

#[test]
fn a_late_copy_of_an_old_announcement_does_not_bring_its_key_back() {
    let mut slots = [KeySlot::EMPTY];
    let mut keys = small(&mut slots);
    let [old, new, late] = [&[21][..], &[20, 21], &[21]].map(|it| hear(&mut keys, 0, 2, it));
    assert!(old != new && late == new);
}

#[test]
fn the_older_key_that_an_announcement_names_is_accepted_though_it_was_never_heard_alone() {
    let (mut slots, mut pdu) = ([KeySlot::EMPTY], pdu(KeySize::Bits64));
    pdu.source = node(2);
    let mut keys = small(&mut slots);
    hear(&mut keys, 0, 2, &[20]);
    let data = keys.sign(Instant::ZERO, &pdu).unwrap();
    let mut keys = small(&mut slots);
    hear(&mut keys, 0, 2, &[21]);
    hear(&mut keys, 0, 2, &[19, 20]);
    assert!(keys.verify(Instant::ZERO, &pdu, data));
}

#[test]
fn only_a_new_key_brings_the_next_announcement_forward_to_a_sixteenth_of_the_interval() {
    let mut slots = [KeySlot::EMPTY];
    let mut keys = small(&mut slots);
    for (seconds, next) in [(10, 10_062_500), (11, 12_000_000)] {
        keys.poll_announcement(Instant::from_secs(seconds), &mut [0; _]).unwrap();
        hear(&mut keys, seconds, 2, &[21]);
        assert_eq!(keys.poll_at(), Some(Instant::from_micros(next)));
    }
}

#[test]
fn a_pairs_key_follows_each_renewal_while_the_peers_stays() {
    let (mut slots, pdu, at) = ([[KeySlot::EMPTY]; 2], pdu(KeySize::Bits256), Instant::from_secs);
    let [here, there] = &mut slots;
    let mut one = KeyExchange::new(CONFIG, [1; 32], here).unwrap();
    let mut two = KeyExchange::new(CONFIG, [2; 32], there).unwrap();
    tell(&mut two, 2, &mut one, at(0));
    for renewed in [0, 16, 32] {
        tell(&mut one, 1, &mut two, at(renewed));
        let data = one.sign(at(renewed + 15), &pdu).unwrap();
        assert!(two.verify(at(renewed + 15), &pdu, data), "at {renewed} s");
    }
}
