//! The synchronized change of link parameters.

use crate::support::*;

fn design(nut: Duration) -> LinkParameters {
    LinkDesign::new(id(10), id(30)).calculate(nut).unwrap().parameters
}

/// The NUTs in which each node has changed since the last call.
fn changes(link: &mut Link, nodes: &[u8]) -> Vec<Vec<u8>> {
    let of_node = |&node| {
        let events = link.application(node).events.drain(..);
        events
            .filter(|&(_, event)| event == Event::ParametersChanged)
            .map(|(cycle, _)| cycle)
            .collect()
    };
    nodes.iter().map(of_node).collect()
}

#[test]
fn a_change_lands_in_the_same_nut_on_every_node_and_loses_no_data() {
    let nodes = [1, 2, 3, 9, 10];
    let mut link = Link::running(&nodes);
    link.connect_all(20);
    for (keeper, nut) in [(1, ms(2)), (9, ms(100)), (2, ms(2)), (10, NUT)] {
        changes(&mut link, &nodes);
        link.run_to_tone(us(10));
        let (announced_in, old_nut) =
            (link.status(1).link.cycle, link.status(1).link.parameters.nut());
        link.undisturbed(|link| {
            link.announce(keeper, design(nut));
            link.run(old_nut * 4);
            assert_eq!(link.status(3).pending.parameters, design(nut));
            assert_eq!(link.status(3).current.parameters.nut(), old_nut);
            link.run(old_nut * 4 + nut * 3);
        });
        assert_eq!(changes(&mut link, &nodes), [[(announced_in + 7) % 128]; 5]);
        link.wait_for_all(Duration::ZERO, |status| {
            let LinkConfig { parameters, unique_id, .. } = status.current;
            parameters == design(nut) && unique_id == u32::from(parameters.nut_length)
        });
    }
    link.check_connections();
}

#[test]
fn a_change_outlives_the_moderator() {
    for nuts in 1..9 {
        let mut link = Link::running(&[1, 2, 3]);
        changes(&mut link, &[2, 3]);
        link.run_to_tone(us(10));
        link.announce(1, design(ms(3)));
        link.run(NUT * nuts);
        link.power_down(1);
        link.run(NUT * 15);
        let changes = changes(&mut link, &[2, 3]);
        assert_eq!((changes[0].len(), &changes[0]), (1, &changes[1]), "died after {nuts} NUTs");
        link.wait_for_all(Duration::ZERO, |it| it.link.parameters == design(ms(3)));
    }
}

#[test]
fn a_node_that_missed_the_announcement_takes_itself_off_and_comes_back() {
    let mut link = Link::running(&[1, 2, 3]);
    let tap = link.taps[&3];
    link.run_to_tone(us(10));
    link.bus().set_drop_cable(tap, Channels::REDUNDANT, false);
    link.announce(1, design(ms(3)));
    link.run(NUT - us(50));
    link.bus().set_drop_cable(tap, Channels::REDUNDANT, true);
    link.run(NUT * 7 + us(100));
    let (status, transmitted) = (link.status(3), link.counters(3).transmitted);
    assert_eq!(
        (status.attachment, status.link.access),
        (Attachment::CheckForModerator, Access::Rogue)
    );
    link.run(ms(3) * 8);
    assert_eq!(link.counters(3).transmitted, transmitted);
    link.wait_until_attached();
    assert_eq!(link.status(3).link.parameters, design(ms(3)));
}

#[test]
fn a_node_left_above_umax_leaves_the_link() {
    let mut link = Link::running(&[1, 2, 20]);
    link.configure(LinkParameters { umax: 19, ..link.budget.parameters });
    let status = link.status(20);
    assert_eq!((status.attachment, status.link_unusable), (Attachment::CheckForModerator, true));
}

#[test]
fn impossible_changes_are_refused_by_sender_and_receiver() {
    let mut link = Link::running(&[1, 2]);
    let config = LinkConfig {
        parameters: LinkParameters { nut_length: 0, ..design(NUT) },
        ..Default::default()
    };
    assert_eq!(
        link.station(1).announce_parameters(Priority::Low, config).unwrap_err().setting,
        "NUT"
    );
    assert_eq!(
        link.station(1).announce_countdown(Priority::Low, 7).unwrap_err().setting,
        "start count"
    );
    for message in [Message::LinkParameters(config), Message::TMinus { start_count: 7 }] {
        link.run_to_tone(us(150));
        let spare = link.spare;
        link.bus().inject(spare, Channels::REDUNDANT, &broadcast(4, message));
    }
    link.run(NUT * 10);
    assert_eq!(link.counters(2).bad_messages, 2);
    assert_eq!(link.status(2).pending.parameters, link.budget.parameters);
}
