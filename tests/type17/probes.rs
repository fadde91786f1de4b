//! When routes are probed, and what it takes to trust one again.

use crate::harness::*;
use crate::redundancy::channel_to;
use iec61158::hal::LinkState;
use iec61158::type17::*;

fn distrust_a(net: &mut Net) {
    net.at(0).set_route(id(1).into(), Channel::A, RouteState::Inconsistent).unwrap();
}

fn channel_after(net: &mut Net, millis: u64) -> Channel {
    net.run(ms(millis));
    channel_to(net, 1)
}

#[test]
fn a_route_that_fails_must_answer_three_more_probes_however_many_it_answered_before() {
    let mut net = Net::of(2);
    net.burst(Service::Uus, 1);
    net.run(ms(210));
    distrust_a(&mut net);
    assert_eq!([45, 10].map(|millis| channel_after(&mut net, millis)), [Channel::B, Channel::A]);
}

#[test]
fn a_doubtful_route_is_probed_only_once_there_is_traffic_for_it_which_goes_the_other_way() {
    let mut net = Net::of(2);
    distrust_a(&mut net);
    assert_eq!(channel_after(&mut net, 500), Channel::B);
    assert!(net.log.as_ref().unwrap().is_empty());
    net.burst(Service::Aus, 1);
    assert_eq!(channel_after(&mut net, 100), Channel::A);
    assert_eq!(net.take_log()[0].channel, Channel::B);
}

#[test]
fn probing_begins_when_the_second_link_comes_up() {
    let mut net = Net::of(2);
    let set_b = |net: &mut Net, state| {
        let now = net.now;
        net.at(0).handle_link(now, Channel::B, state);
    };
    set_b(&mut net, LinkState::Down);
    net.lose(|packet| packet.channel == Channel::A);
    net.burst(Service::Uus, 1);
    assert_eq!(channel_after(&mut net, 100), Channel::A);
    set_b(&mut net, LinkState::Up);
    assert_eq!(channel_after(&mut net, 100), Channel::B);
}
