//! Channels A and B.

use crate::support::*;

fn busy_link(skew: Duration) -> Link {
    let mut link = Link::running(&[1, 2, 3, 4]);
    link.bus().set_skew(skew);
    link.connect_all(300);
    link
}

#[test]
fn cutting_a_channel_at_any_moment_loses_nothing() {
    for skew in [Duration::ZERO, Duration::from_nanos(1_600)] {
        let mut link = busy_link(skew);
        link.undisturbed(|link| {
            for (step, channel) in (0..120).zip([Channels::A, Channels::B].into_iter().cycle()) {
                let tap = link.taps[&(step / 2 % 4 + 1)];
                for whole in [false, true] {
                    match step % 3 {
                        0 => link.bus().set_trunk(us(1), channel, whole),
                        _ => link.bus().set_drop_cable(tap, channel, whole),
                    }
                    link.run(us(1_171));
                }
            }
        });
        link.check_connections();
        assert!(link.counters(1).channel_a_errors > 0 && link.counters(1).channel_b_errors > 0);
    }
}

#[test]
fn a_cut_channel_shows_in_the_status_and_the_counters() {
    let mut link = busy_link(Duration::ZERO);
    let state =
        |link: &Link| (link.status(2).link.active_channel, link.status(2).link.redundancy_warning);
    let tap = link.taps[&2];
    assert_eq!(state(&link), (Channels::A, false));
    link.bus().set_drop_cable(tap, Channels::A, false);
    link.run(NUT);
    assert_eq!(state(&link), (Channels::B, true));
    assert!(link.application(2).saw(Event::ChannelError(Channels::A)));
    assert_eq!(link.counters(2).channel_b_errors, 0);
    link.bus().set_drop_cable(tap, Channels::A, true);
    link.run(NUT);
    assert_eq!(state(&link), (Channels::B, false));
}

#[test]
fn noise_on_one_channel_loses_nothing() {
    for (channel, length) in [(Channels::A, ms(30)), (Channels::B, us(50)), (Channels::A, us(3))] {
        let mut link = busy_link(Duration::ZERO);
        let (spare, before) = (link.spare, link.counters(2).bad_frames);
        link.undisturbed(|link| {
            for _ in 0..20 {
                link.bus().make_noise(spare, channel, length);
                link.run(length + us(977));
            }
        });
        link.check_connections();
        assert_eq!(link.counters(2).bad_frames, before);
    }
}

#[test]
fn a_good_copy_makes_up_for_a_damaged_one_whichever_comes_first() {
    let mut link = Link::running(&[1, 2, 9]);
    let (spare, good) = (link.spare, dlpdu(4, &[ucmm(2, b"once")]));
    let bad = [&[5], &good[1..]].concat();
    link.undisturbed(|link| {
        for copies in [[&bad, &good], [&good, &bad], [&good, &good]] {
            link.run_to_tone(us(142));
            for (channel, octets) in [Channels::A, Channels::B].into_iter().zip(copies) {
                link.bus().inject(spare, channel, octets);
                link.run(us(1));
            }
        }
        link.run(NUT);
    });
    assert_eq!(link.application(2).under(ucmm(2, &[]).tag).len(), 3);
    assert_eq!(link.counters(2).bad_fcs, 2);
}

#[test]
fn the_keeper_can_turn_a_channel_off() {
    let mut link = Link::running(&[1, 2, 3]);
    let flags = TuiFlags::CHANNEL_B | TuiFlags::KEEPER_ACTIVE | TuiFlags::KEEPER_CONFIGURED;
    let tui = wire::Tui { unique_id: 77, flags, keeper: id(1), holder: Default::default() };
    link.station(1).send_tui(tui).unwrap();
    link.run(NUT * 2);
    link.bus().set_trunk(us(1), Channels::A, false);
    let errors = link.counters(2).channel_a_errors;
    link.undisturbed(|link| link.run(NUT * 5));
    assert_eq!(link.counters(2).channel_a_errors, errors);
    link.wait_for_all(Duration::ZERO, |status| {
        (status.link.channels, status.current.unique_id) == (Channels::B, 77)
    });
}
