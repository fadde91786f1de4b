//! The procedures of the management Lpackets.

use crate::support::*;
use iec61158::type2::wire::{Goodness, SystemTime};

#[test]
fn each_node_says_three_times_that_it_is_alive_and_no_nut_has_more_than_eight() {
    let mut link = Link::running(&[1, 2]);
    link.application(1).arrivals.clear();
    (3..=20).for_each(|node| link.power_up(node));
    link.undisturbed(Link::wait_until_attached);
    link.run(NUT * 3);
    let alive = link.application(1).under(Tag::broadcast(Service::IM_ALIVE));
    for node in 3..=20 {
        let mut nuts: Vec<_> =
            alive.iter().filter(|it| it.source == node).map(|it| it.cycle).collect();
        assert_eq!(nuts.len(), 3);
        nuts.dedup();
        assert_eq!(nuts.len(), 3);
    }
    assert_eq!(alive.chunk_by(|a, b| a.cycle == b.cycle).map(<[_]>::len).max(), Some(8));
}

#[test]
fn data_wait_until_the_node_has_announced_itself() {
    let mut link = Link::running(&[1, 2]);
    link.power_up(3);
    link.station(3).send(Priority::Scheduled, ucmm(1, b"early"), None).unwrap();
    assert!(link.station(3).ping(Priority::Low, Destination::BROADCAST).is_err());
    link.run(NUT * 20);
    let tags = link.application(1).arrivals.iter().filter(|it| it.source == 3).map(|it| it.tag);
    let alive = Tag::broadcast(Service::IM_ALIVE);
    assert_eq!(tags.collect::<Vec<_>>(), [alive, alive, alive, ucmm(1, &[]).tag]);
}

#[test]
fn pings_are_answered_even_from_behind_full_queues() {
    let mut link = Link::running(&[1, 2]);
    link.power_up_as(15, link.site(), Config::new(id(15)).with_ping_data(*b"ACME"));
    link.wait_until_attached();
    link.application(15).floods = Some(2);
    link.run(NUT);
    link.station(1).ping(Priority::Low, Destination::BROADCAST).unwrap();
    link.station(2).ping(Priority::High, id(15).into()).unwrap();
    link.run(NUT * 2);
    let mut replies = |node| {
        let replies =
            link.application(node).under(Tag::Fixed(Service::PING_REPLY, id(node).into()));
        let mut replies: Vec<_> = replies.iter().map(|reply| reply.data.clone()).collect();
        replies.sort();
        replies
    };
    assert_eq!(replies(1), [b"\x02\0\0\0\0\0\0\0", b"\x0FACME\0\0\0"]);
    assert_eq!(replies(2), [b"\x0FACME\0\0\0"]);
}

#[test]
fn a_transient_node_joins_through_an_access_port_and_learns_whose_it_is() {
    let mut link = Link::empty();
    for (node, position) in [(1, 0), (2, 2), (3, 4)] {
        let config =
            Config::new(id(node)).with_channels(Channels::REDUNDANT | Channels::ACCESS_PORT);
        link.power_up_as(node, Site::at(us(position)), config);
    }
    let mut link = link.started(&[]);
    let transient = Config::auto_address().with_channels(Channels::ACCESS_PORT);
    link.undisturbed(|link| {
        link.power_up_as(50, Site::behind(link.taps[&2]).with_drift(150), transient);
        link.wait_until_attached();
        let now = link.time_at(50);
        link.station(50).where_am_i(now).unwrap();
        link.station(50).send(Priority::Low, ucmm(3, b"hello"), None).unwrap();
        let seen = link.watch(NUT * 2);
        let is_wami = |tag: &Tag| matches!(tag, Tag::Fixed(Service::WAMI, _));
        assert_eq!(seen.iter().filter(|dlpdu| dlpdu.tags.iter().any(is_wami)).count(), 2);
    });
    assert!(link.application(50).saw(Event::WhereAmI(Some(id(2)))));
    assert_eq!(link.application(3).under(ucmm(3, &[]).tag).len(), 1);
    assert_eq!(link.counters(2).channel_a_errors, 0);
    assert!(link.station(2).where_am_i(Instant::ZERO).is_err());

    link.power_down(2);
    let now = link.time_at(50);
    link.station(50).where_am_i(now).unwrap();
    link.run(ms(1_001));
    assert!(link.application(50).saw(Event::WhereAmI(None)));
}

#[test]
fn system_time_reaches_every_node_within_ten_microseconds_in_any_nut() {
    let mut link = Link::running(&[1, 2, 3]);
    let mut worst = 0;
    for round in 0..140 {
        let time = SystemTime::new(14_000_000_000_000_000 + round * 1_000_000);
        let mut source = SystemClock::new(link.time_at(2), time, Goodness::new(7, 1));
        source.leap = 18;
        link.station(2).distribute_time(Priority::Low, source).unwrap();
        link.run(NUT + us(37));
        let truth = source.time_at(link.time_at(2)).get();
        for node in [1, 3] {
            let (clock, now) = (link.station(node).clock().unwrap(), link.time_at(node));
            assert_eq!((clock.leap, clock.goodness), (18, source.goodness));
            worst = worst.max(clock.time_at(now).get().abs_diff(truth));
        }
    }
    assert!(worst < 100, "{worst} tenths of a microsecond");
}

#[test]
fn debug_lpackets_average_one_in_ten_seconds() {
    let mut link = Link::running(&[1, 2]);
    link.station(1).filter().enable_fixed(Service::DEBUG);
    let accepted = (0..=100).filter(|&second| {
        link.station(2).debug(Instant::from_secs(second), id(1).into(), 0xF1, [1, 2]).is_ok()
    });
    assert_eq!(accepted.count(), 4 + 10);
    link.run(NUT);
    let arrivals = link.application(1).under(Tag::Fixed(Service::DEBUG, id(1).into()));
    assert_eq!((arrivals.len(), &arrivals[0].data[..]), (14, &[0xF1, 0, 1, 0, 2, 0][..]));
}

#[test]
fn management_tags_cannot_be_sent_as_data() {
    let mut link = Link::running(&[1, 2]);
    let managed = [0x00, 0x09, 0x15, 0x29, 0x80, 0x81, 0x84, 0x86, 0x8C, 0x90, 0x40];
    let tags = managed.map(|code| Tag::broadcast(Service(code)));
    for tag in tags.into_iter().chain([Tag::Fixed(Service::KEEPER_UCMM, id(2).into())]) {
        let refusal = link.station(1).send(Priority::Low, Lpacket { tag, data: &[0; 8] }, None);
        assert!(matches!(refusal, Err(SendError::NotAllowed(_))), "{tag:?}");
    }
}

#[test]
fn a_listening_node_still_receives_and_rejoins_when_reset() {
    let mut link = Link::running(&[1, 2, 3]);
    link.run_to_tone(us(10));
    let now = link.time_at(1);
    link.station(1).enter_listen_only(now);
    link.station(2).send(Priority::Low, ucmm(1, b"heard"), None).unwrap();
    assert!(link.watch(ms(1_500)).iter().all(|dlpdu| dlpdu.source != 1));
    assert_eq!(link.application(1).under(ucmm(1, &[]).tag).len(), 1);
    assert_eq!(link.status(1).link.moderator, Some(id(2)));
    link.announce(2, LinkParameters { umax: 19, ..link.budget.parameters });
    link.wait_for_all(NUT * 10, |status| status.link.parameters.umax == 19);
    let now = link.time_at(1);
    link.station(1).reset(now);
    link.undisturbed(Link::wait_until_attached);
}

#[test]
fn a_tui_that_announces_a_change_keeps_new_nodes_out() {
    let mut link = Link::running(&[1, 2]);
    link.power_up(3);
    let flags = TuiFlags::NETWORK_CHANGE | TuiFlags::KEEPER_ACTIVE;
    for _ in 0..10 {
        let tui = wire::Tui { unique_id: 0, flags, keeper: id(1), holder: Default::default() };
        link.station(1).send_tui(tui).unwrap();
        link.run(NUT * 4);
    }
    assert_eq!(link.status(3).attachment, Attachment::CheckForModerator);
    link.wait_until_attached();
}
