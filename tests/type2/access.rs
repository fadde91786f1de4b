//! Slots, priorities and the timing of 8.2.

use crate::support::*;

#[test]
fn scheduled_data_leave_in_their_nut_and_each_node_gets_its_turn_under_a_flood() {
    // The NUT has room for just one full unscheduled DLPDU.
    let nodes = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];
    let design = LinkDesign::new(id(10), id(12)).with_scheduled_octets(10 * 205);
    let mut link = Link::new(design, design.shortest_nut().unwrap()).started(&nodes);
    link.connect_all(200);
    nodes.into_iter().for_each(|node| link.application(node).floods = Some(node % 10 + 1));
    link.undisturbed(|link| link.run(link.budget.parameters.nut() * 131));
    link.check_connections();
    for node in nodes {
        let turns = link.application(node).under(ucmm(node, &[]).tag).len();
        assert!(turns >= 130 / 13, "only {turns} for the node before {node}");
        assert_eq!(link.counters(node).of(Anomaly::Dribble), 0);
    }
}

#[test]
fn the_longest_silences_hold_at_the_worst_drift_and_length() {
    for (metres, nut) in [(0, ms(5)), (1_000, ms(100)), (20_000, ms(30)), (12_000, ms(100))] {
        for (nodes, smax) in [(&[1, 98, 99][..], 0), (&[1, 2, 98, 99], 97), (&[97, 98, 99], 99)] {
            let design = LinkDesign::new(id(smax), id(99)).with_cable(metres);
            let nut = nut.max(design.shortest_nut().unwrap() * 2);
            let mut link = Link::new(design, nut).started(nodes);
            link.undisturbed(|link| {
                link.run(nut * 101);
                link.power_down(nodes[0]);
                link.run(nut * 101);
            });
            link.wait_for_all(Duration::ZERO, |status| status.link.moderator == Some(id(nodes[1])));
        }
    }
}

#[test]
fn parameters_for_a_shorter_cable_do_collide() {
    let design = LinkDesign::new(id(10), id(20));
    let mut link = Link::new(design.with_cable(10_000), NUT).started(&[1, 2, 3]);
    let before = link.bus().collisions();
    link.configure(design.calculate(NUT).unwrap().parameters);
    assert!(link.bus().collisions() > before);
}

#[test]
fn nodes_without_scheduled_slots_need_a_nut_that_holds_a_round() {
    for (nut, holds_a_round) in [(ms(2), false), (ms(4), true)] {
        let mut link = Link::new(LinkDesign::new(id(0), id(99)), nut).started(&[1, 2]);
        assert_eq!(link.budget.round <= link.budget.unscheduled, holds_a_round);
        link.run(nut * 200);
        assert_eq!(link.counters(1).of(Anomaly::Lonely) == 0, holds_a_round);
    }
}

#[test]
fn the_wire_keeps_the_times_of_8_2() {
    let mut link = Link::empty();
    for node in [1, 2, 5] {
        link.power_up_as(node, Site::default(), Config::new(id(node)));
    }
    let mut link = link.started(&[]);
    link.application(2).floods = Some(1);
    let LinkParameters { gb_center, gb_prestart, .. } = link.budget.parameters;
    let slot = link.budget.parameters.slot();
    let seen = link.watch(NUT * 200);
    let nuts: Vec<_> = seen.split_inclusive(|dlpdu| dlpdu.moderator.is_some()).collect();
    assert!(nuts.len() >= 200);

    for pair in nuts[..nuts.len() - 1].windows(2) {
        let (last, (moderator, slots)) = (pair[0].last().unwrap(), pair[1].split_last().unwrap());
        let (before, now) = (last.moderator.unwrap(), moderator.moderator.unwrap());
        assert_eq!(now.interval_count, (before.interval_count + 1) % 128);
        assert_eq!(now.usr, (before.usr + 1) % 21);
        assert_eq!((moderator.start - last.start, moderator.end - moderator.start), (NUT, us(40)));

        let tone = last.start + us(10) * gb_center.into();
        let within = |time: Duration, least, most| (least..=most).contains(&time.as_nanos());
        assert!(within(slots[0].start - (tone + us(20) + slot), 1, 6_800));
        assert!(within(slots[1].start - slots[0].end, 11_200, 12_800));
        assert!(within(slots[2].start - (slots[1].end + slot * 2), 1, 6_000 + 6_800));
        let first_unscheduled = [1, 2, 5].into_iter().find(|&node| node >= now.usr).unwrap_or(1);
        let sources: Vec<_> = slots[..4].iter().map(|dlpdu| dlpdu.source).collect();
        assert_eq!(sources, [1, 2, 5, first_unscheduled]);
        assert!(slots[..3].iter().all(|dlpdu| dlpdu.tags.is_empty()));

        let cutoff = tone + NUT - us(10) * gb_prestart.into();
        assert!(slots.last().unwrap().end <= cutoff + time_on_medium(3));
    }
}

#[test]
fn an_unscheduled_slot_takes_the_queues_by_priority_and_each_in_order() {
    use Priority::*;
    let mut link = Link::running(&[1, 15]);
    for (number, priority) in
        [(5, Low), (3, High), (1, Scheduled), (6, Low), (4, High), (2, Scheduled)]
    {
        link.station(15)
            .send(priority, ucmm(1, &[number; 3]), Some(RequestId(number.into())))
            .unwrap();
    }
    link.run(NUT);
    let arrivals = link.application(1).under(ucmm(1, &[]).tag);
    assert_eq!(arrivals.iter().map(|it| it.data[0]).collect::<Vec<_>>(), [1, 2, 3, 4, 5, 6]);
    for number in 1..=6 {
        let sent = Event::Confirmed { id: RequestId(number), status: TxStatus::Sent };
        assert!(link.application(15).saw(sent));
    }
}

#[test]
fn flushed_lpackets_are_confirmed_and_never_sent() {
    let mut link = Link::running(&[1, 2]);
    link.run_to_tone(us(1));
    let station = link.station(2);
    for (number, priority) in
        [(1, Priority::High), (2, Priority::High), (3, Priority::Low), (4, Priority::Low)]
    {
        station.send(priority, ucmm(1, &[number; 3]), Some(RequestId(number.into()))).unwrap();
    }
    assert!(station.flush_one(Priority::High, RequestId(1)));
    assert!(!station.flush_one(Priority::High, RequestId(3)));
    assert_eq!(station.flush(Priority::Low), 2);
    link.run(NUT);
    assert_eq!(link.application(1).under(ucmm(1, &[]).tag).len(), 1);
    use TxStatus::*;
    for (number, status) in [(1, Flushed), (2, Sent), (3, Flushed), (4, Flushed)] {
        assert!(link.application(2).saw(Event::Confirmed { id: RequestId(number), status }));
    }
}

#[test]
fn only_enabled_tags_for_this_node_are_passed_up() {
    let mut link = Link::running(&[1, 2, 3]);
    link.station(2).filter().enable_generic(tag_of(1)).unwrap();
    link.station(3).filter().disable_fixed(Service::UCMM);
    let tags = [tag_of(1).into(), tag_of(9).into(), ucmm(2, &[]).tag, ucmm(3, &[]).tag];
    for tag in tags.into_iter().chain([Service::UCMM, Service::KEEPER_UCMM].map(Tag::broadcast)) {
        link.station(1).send(Priority::Low, Lpacket { tag, data: &[0; 4] }, None).unwrap();
    }
    [2, 3].into_iter().for_each(|node| link.application(node).arrivals.clear());
    link.run(NUT);
    let passed: Vec<_> =
        link.application(2).arrivals.iter().map(|it| (it.source, it.tag)).collect();
    assert_eq!(passed, [tags[0], tags[2], Tag::broadcast(Service::UCMM)].map(|tag| (1, tag)));
    assert_eq!(link.application(3).arrivals, []);
}

#[test]
fn too_much_scheduled_data_is_reported_and_spares_the_guardband() {
    let mut link = Link::running(&[1, 2, 3, 4, 5, 6, 7]);
    link.run_to_tone(Duration::ZERO);
    link.run_to_tone(us(5));
    for node in [1, 1, 2, 3, 4, 5, 6, 7] {
        link.station(node).send(Priority::Scheduled, ucmm(1, &[0; 506]), None).unwrap();
    }
    let collisions = link.bus().collisions();
    let seen = link.watch(NUT * 3);
    assert_eq!(seen.iter().filter(|dlpdu| dlpdu.moderator.is_some()).count(), 3);
    assert_eq!(seen.iter().filter(|dlpdu| dlpdu.tags == [ucmm(1, &[]).tag]).count(), 8);
    assert_eq!(link.bus().collisions(), collisions);
    assert_eq!(link.counters(1).of(Anomaly::Dribble), 1);

    let slots_alone_overrun = LinkParameters { slot_time: 254, smax: 20, ..link.budget.parameters };
    let mut link = Link::running(&[1, 2]);
    link.configure(slots_alone_overrun);
    assert!(link.application(2).saw(Event::Anomaly(Anomaly::NutOverrun)));
}

#[test]
fn slow_firmware_loses_slots_and_harms_nobody() {
    let mut link = Link::running(&[1, 2, 7]);
    let config = |node| Config::new(id(node)).with_lead_time(us(40));
    // Node 3 follows node 2 and has 12.7 us to answer. Node 9 follows an empty slot.
    for node in [3, 9] {
        link.power_up_as(node, link.site().with_latency(us(15)), config(node));
    }
    link.run(NUT * 20);
    let before = (link.bus().collisions(), link.counters(9).transmitted);
    link.run(NUT * 20);
    assert_eq!(link.bus().collisions(), before.0);
    assert!(link.counters(3).of(Anomaly::LatePoll) >= 20);
    assert!(link.counters(9).transmitted >= before.1 + 20);
    assert_eq!(link.counters(9).of(Anomaly::LatePoll), 0);
}

#[test]
fn firmware_that_keeps_the_deadlines_loses_nothing_whatever_its_lead_time() {
    for (latency, lead) in [(0, 0), (10, 12), (10, 100)] {
        let mut link = Link::empty();
        for node in [1, 2, 3, 5] {
            let config = Config::new(id(node)).with_lead_time(us(lead));
            link.power_up_as(node, link.site().with_latency(us(latency)), config);
        }
        let mut link = link.started(&[]);
        link.connect_all(100);
        link.undisturbed(|link| link.run(NUT * 50));
        link.check_connections();
    }
}
