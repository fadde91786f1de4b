//! Links that start unaided, and nodes that join them.

use crate::support::*;
use iec61158::sim::Rng;

/// Powers up `ids` within `spread` on 20 km, and checks that the configured link is then quiet.
fn start(ids: &[u8], spread: Duration, seed: u64) {
    let top = id(*ids.iter().max().unwrap());
    let design = LinkDesign::new(top, top).with_cable(20_000).with_repeaters(10);
    let mut link = Link::new(design, design.shortest_nut().unwrap());
    let mut rng = Rng::new(seed);
    let mut order: Vec<_> = ids.iter().map(|&node| (rng.up_to(spread), node)).collect();
    order.sort();
    for (time, node) in order {
        link.bus().run_until(Instant::ZERO + time);
        link.power_up(node);
    }
    link.wait_until_attached();
    let lowest = id(*ids.iter().min().unwrap());
    link.wait_for_all(ms(1_000), |status| status.link.moderator == Some(lowest));
    link.undisturbed(|link| {
        link.configure(link.budget.parameters);
        link.run(link.budget.parameters.nut() * (u32::from(top.get()) + 20));
    });
    link.wait_for_all(Duration::ZERO, |status| status.attachment == Attachment::Attached);
}

fn first(nodes: u8) -> Vec<u8> {
    (1..=nodes).collect()
}

#[test]
fn nodes_powered_up_together_come_online() {
    for nodes in [2, 10, 99] {
        start(&first(nodes), Duration::ZERO, 0);
    }
}

#[test]
fn nodes_powered_up_in_random_order_come_online() {
    for (nodes, seeds) in [(2, 0..40), (10, 0..10), (99, 0..1)] {
        seeds.for_each(|seed| start(&first(nodes), ms([5_000, 200][seed as usize % 2]), seed));
    }
}

#[test]
#[ignore = "long"]
fn many_more_orders_come_online() {
    for (nodes, seeds) in [(2, 40..900), (3, 0..300), (10, 10..100), (99, 1..7)] {
        let spreads = [us(100), ms(300), ms(3_000), ms(8_000)];
        seeds.for_each(|seed| start(&first(nodes), spreads[seed as usize % 4], seed));
    }
}

#[test]
fn a_link_on_the_defaults_is_up_in_about_three_seconds() {
    let mut link = Link::empty();
    [1, 2].into_iter().for_each(|node| link.power_up(node));
    assert!(link.wait_until_attached() < ms(3_500));
    let states = link.application(2).events.iter().filter_map(|&(_, event)| match event {
        Event::Attachment(state) => Some(state),
        _ => None,
    });
    use Attachment::*;
    assert_eq!(states.collect::<Vec<_>>(), [CheckForCable, WaitToRogue, ImAlive, Attached]);
}

#[test]
fn a_node_alone_sends_only_null_dlpdus() {
    let mut link = Link::empty();
    link.power_up(5);
    let seen = link.watch(ms(6_000));
    assert!(seen[0].start > Instant::from_millis(1_250));
    assert!(seen.iter().all(|dlpdu| dlpdu.tags.is_empty()));
    assert_eq!(link.status(5).attachment, Attachment::CheckForCable);
}

#[test]
fn a_node_with_the_wrong_parameters_stays_off_until_it_has_the_right_ones() {
    let mut link = Link::running(&[1, 2]);
    link.connect_all(20);
    link.run_to_tone(us(100));
    let seen = link.undisturbed(|link| {
        link.power_up(3);
        link.watch(NUT * 20)
    });
    // One moderator makes it a rogue, nine in a row are adopted, and three check its MAC ID.
    let before_it_talks = seen.iter().take_while(|dlpdu| dlpdu.source != 3);
    assert_eq!(before_it_talks.filter(|dlpdu| dlpdu.moderator.is_some()).count(), 9 + 1 + 3);
    assert!(link.application(3).saw(Event::Anomaly(Anomaly::Rogue)));
    assert_eq!(link.status(3).attachment, Attachment::Attached);
    assert_eq!(link.status(3).link.parameters, link.budget.parameters);
    link.power_down(3);
    link.check_connections();
}

#[test]
fn a_node_above_umax_stays_silent_and_says_why() {
    let mut link = Link::running(&[1, 2]);
    link.power_up(21);
    assert!(link.watch(ms(3_000)).iter().all(|dlpdu| dlpdu.source != 21));
    let status = link.status(21);
    assert_eq!((status.attachment, status.link_unusable), (Attachment::CheckForModerator, true));
}

#[test]
fn a_duplicate_takes_itself_off_without_a_word_until_it_is_reset() {
    for node in [1, 2, 15] {
        let mut link = Link::running(&[1, 2, 3, 15]);
        link.undisturbed(|link| {
            link.power_up_as(50, link.site(), Config::new(id(node)));
            link.run(ms(200));
        });
        assert_eq!(link.status(node).attachment, Attachment::Attached);
        link.power_down(node);
        link.run(ms(200));
        assert_eq!(link.status(50).attachment, Attachment::Duplicate);
        assert_eq!(link.counters(50).transmitted, 0);
        let now = link.time_at(50);
        link.station(50).reset(now);
        link.wait_until_attached();
    }
}

#[test]
fn of_twins_that_start_at_the_same_instant_one_is_left() {
    for name in 50..70 {
        let mut link = Link::empty();
        [1, 2].into_iter().for_each(|node| link.power_up(node));
        for twin in [name, name + 20] {
            link.power_up_as(twin, Site::default(), Config::new(id(7)));
        }
        link.run(ms(5_000));
        let states = [name, name + 20].map(|twin| link.status(twin).attachment);
        assert!(states.contains(&Attachment::Duplicate), "{name}: {states:?}");
        assert!(states.contains(&Attachment::Attached), "{name}: {states:?}");
    }
}

#[test]
fn a_node_left_alone_is_lonely_after_eight_nuts_and_falls_back_to_the_defaults() {
    let mut link = Link::running(&[1, 2]);
    link.run_to_tone(us(10));
    link.power_down(2);
    let time = link.wait_for_all(ms(100), |status| status.attachment == Attachment::CheckForCable);
    assert!(NUT * 8 <= time && time <= NUT * 8 + ms(1), "{time}");
    assert_eq!(link.status(1).link.parameters, LinkParameters::DEFAULT);
    link.power_up(2);
    link.wait_until_attached();
}

#[test]
fn auto_address_nodes_take_the_free_mac_ids_above_smax() {
    let mut link = Link::new(LinkDesign::new(id(2), id(6)), NUT).started(&[1, 3, 4]);
    link.undisturbed(|link| {
        for name in [50, 51] {
            link.power_up_as(name, link.site(), Config::auto_address());
            link.wait_until_attached();
        }
        link.power_up_as(52, link.site(), Config::auto_address());
        link.run(ms(500));
    });
    let taken = [50, 51].map(|name| link.status(name).link.mac_id.unwrap().get());
    assert!(taken == [5, 6] || taken == [6, 5], "{taken:?}");
    assert_eq!((link.status(52).link.mac_id, link.status(52).link_unusable), (None, true));

    link.power_down(3);
    link.wait_until_attached();
    assert_eq!((link.status(52).link.mac_id, link.status(52).link_unusable), (Some(id(3)), false));
}

#[test]
fn eight_auto_address_nodes_share_out_92_to_99_on_a_new_link() {
    let mut link = Link::empty();
    link.power_up(1);
    (50..58).for_each(|name| link.power_up_as(name, link.site(), Config::auto_address()));
    link.wait_until_attached();
    let mut taken: Vec<_> =
        (50..58).map(|name| link.status(name).link.mac_id.unwrap().get()).collect();
    taken.sort();
    assert_eq!(taken, [92, 93, 94, 95, 96, 97, 98, 99]);
}

#[test]
fn a_node_is_under_one_kibibyte() {
    let size = size_of::<iec61158::node::type2::Node<'_>>();
    assert!(size < 1024, "{size}");
}
