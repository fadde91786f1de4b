//! The moderator's role changing hands, and links that are joined.

use crate::support::*;

/// Who moderates each of the next `nuts` NUTs, or 0.
fn moderators(link: &mut Link, nuts: usize) -> Vec<u8> {
    let mut in_one_nut =
        || link.watch(NUT).iter().find(|it| it.moderator.is_some()).map(|it| it.source);
    (0..nuts).map(|_| in_one_nut().unwrap_or(0)).collect()
}

#[test]
fn the_next_node_moderates_the_third_nut_after_the_moderator_dies() {
    let mut link = Link::running(&[1, 2, 3, 4]);
    link.connect_all(20);
    link.run_to_tone(us(10));
    link.power_down(1);
    assert_eq!(link.undisturbed(|link| moderators(link, 5)), [0, 0, 2, 2, 2]);
    assert!(link.application(4).saw(Event::Moderator(id(2))));
    link.check_connections();
}

#[test]
fn whenever_the_moderator_dies_at_most_three_nuts_go_without_one() {
    for offset in (0..5_000).step_by(113).chain([4_900, 4_915]) {
        let mut link = Link::running(&[1, 2, 3]);
        link.connect_all(20);
        link.run_to_tone(us(offset));
        link.power_down(1);
        let collisions = link.bus().collisions();
        assert_eq!(moderators(&mut link, 5)[3..], [2, 2], "killed {offset} us into the NUT");
        assert_eq!(link.bus().collisions(), collisions);
        link.check_connections();
    }
}

#[test]
fn a_lower_node_joins_and_takes_the_role() {
    let mut link = Link::running(&[4, 5, 6]);
    link.connect_all(20);
    link.run_to_tone(us(10));
    let mut roles = link.undisturbed(|link| {
        link.power_up(2);
        moderators(link, 25)
    });
    assert_eq!(roles.iter().filter(|&&moderator| moderator == 0).count(), 2);
    roles.dedup();
    assert_eq!(roles, [4, 0, 2]);
    assert_eq!(link.status(4).link.access, Access::Member);
    link.power_down(2);
    link.check_connections();
}

/// Runs nodes 1, 3, 5 and nodes 2, 4, 6 as two links, the second on `other`, and joins them.
fn join(other: Duration, offset: Duration) -> Link {
    let mut link = Link::empty();
    link.bus().set_trunk(us(1), Channels::REDUNDANT, false);
    for node in 1..=6 {
        link.power_up(node);
        link.run(offset);
    }
    link.wait_until_attached();
    let design = LinkDesign::new(id(10), id(20));
    link.announce(1, link.budget.parameters);
    link.announce(2, design.calculate(other).unwrap().parameters);
    link.run(ms(1_200));
    assert_eq!([5, 6].map(|node| link.status(node).link.moderator), [Some(id(1)), Some(id(2))]);
    assert_eq!([5, 6].map(|node| link.status(node).link.parameters.nut()), [NUT, other]);

    link.bus().set_trunk(us(1), Channels::REDUNDANT, true);
    link.run(NUT * 4);
    let one_link =
        |it: Status| it.attachment == Attachment::Attached && it.link.moderator == Some(id(1));
    link.wait_for_all(ms(500), one_link);
    link.run(NUT * 4);
    link.connect_all(20);
    link.undisturbed(|link| link.run(NUT * 30));
    link.check_connections();
    link
}

#[test]
fn two_live_links_with_the_same_parameters_become_one() {
    for offset in (0..5_000).step_by(250) {
        let link = join(NUT, us(offset));
        assert!((1..=6).all(|node| link.counters(node).of(Anomaly::Rogue) == 0));
    }
}

#[test]
fn two_live_links_with_different_parameters_agree_on_one_set() {
    for offset in (0..5_000).step_by(250) {
        let link = join(ms(3), us(offset));
        assert!((1..=6).any(|node| link.counters(node).of(Anomaly::Rogue) > 0));
    }
}

#[test]
fn a_moderator_dlpdu_from_a_higher_node_is_ignored() {
    let mut link = Link::running(&[1, 2, 3]);
    let parameters = LinkParameters::DEFAULT;
    let false_moderator = wire::Moderator { parameters, usr: 0, interval_count: 0, t_minus: 0 };
    link.run_to_tone(NUT - us(60));
    let spare = link.spare;
    link.bus().inject(
        spare,
        Channels::REDUNDANT,
        &broadcast(9, Message::Moderator(false_moderator)),
    );
    link.run(NUT);
    for node in 1..=3 {
        assert_eq!(link.counters(node).of(Anomaly::InvalidModerator), 1);
        assert_eq!(link.status(node).attachment, Attachment::Attached);
    }
}
