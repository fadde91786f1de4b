//! Broken networks, and stations with two end nodes.

use crate::harness::*;
use iec61158::hal::{Duration, Instant, LinkState};
use iec61158::type17::*;

/// Sends a DLSDU to the second station every 5 ms.
fn stream(net: &mut Net, service: Service, count: usize) -> Vec<usize> {
    (0..count).map(|_| (net.send(0, request(service, 1), 8), net.run(ms(5))).0).collect()
}

fn longest_silence(net: &Net, index: usize) -> Duration {
    net.ends[index].got.windows(2).map(|pair| pair[1].at - pair[0].at).max().unwrap()
}

pub(crate) fn channel_to(net: &mut Net, index: usize) -> Channel {
    net.at(0).route_status(id(index).into()).channel
}

#[test]
fn network_a_fails_either_way_and_traffic_moves_to_b_and_back() {
    for service in SERVICES {
        for senders in [&[0][..], &[1], &[0, 1]] {
            let mut net = Net::of(2);
            let mut units = stream(&mut net, service, 10);
            units.extend(net.burst(service, 3));
            net.run(HOP);
            net.lose(move |packet| packet.channel == Channel::A && senders.contains(&packet.from));
            units.extend(stream(&mut net, service, 60));
            // ASS is answered on both networks, so it needs A in one direction only.
            let stays = service.is_multipoint() || service == Service::Ass && senders == [1];
            assert_eq!(channel_to(&mut net, 1), if stays { Channel::A } else { Channel::B });
            net.mend();
            units.extend(stream(&mut net, service, 20));
            net.run(ms(50));
            assert_eq!(channel_to(&mut net, 1), Channel::A);
            assert!(longest_silence(&net, 1) < ms(70), "{service:?} {senders:?}");
            assert!(service == Service::Uus || net.audit(service, &units, 1).is_empty());
        }
    }
}

#[test]
fn aus_tries_each_network_for_half_of_its_attempts() {
    use Channel::{A, B};
    for (retries, expected) in [(0, &[A][..]), (1, &[A, B]), (5, &[A, A, A, B, B, B])] {
        let timing = Timing::LAN.with_aus(retries, ms(7), ms(1));
        let mut net = Net::new([station(Config::new(id(0).into(), timing)), station(config(1))]);
        net.ends[1].powered = false;
        let units = net.burst(Service::Aus, 1);
        net.settle();
        let log = net.take_log();
        assert!(log.iter().map(|packet| &packet.channel).eq(expected));
        assert!(log.windows(2).all(|pair| pair[1].sent - pair[0].sent == ms(7)));
        assert_eq!(net.audit(Service::Aus, &units, 1), [Failure::NoResponse]);
    }
}

#[test]
fn each_destination_has_its_own_status() {
    let mut net = Net::of(3);
    net.lose(|packet| packet.channel == Channel::A && packet.to == 1);
    for to in [1, 2] {
        net.send(0, request(Service::Aus, to), 8);
    }
    net.run(ms(100));
    assert_eq!([1, 2].map(|to| channel_to(&mut net, to)), [Channel::B, Channel::A]);
}

#[test]
fn a_network_b_that_lags_by_many_pdus_repeats_nothing() {
    for service in SERVICES {
        let mut net = Net::of(2);
        net.set_fate(
            |packet| if packet.channel == Channel::B { [Some(ms(9)), None] } else { PASS },
        );
        let units = net.burst(service, 400);
        net.settle();
        assert_eq!((net.got(1), net.at(0).counters().retries), (units, 0), "{service:?}");
    }
}

#[test]
fn both_networks_fail_and_return() {
    for service in ACKNOWLEDGED {
        let mut net = Net::of(2);
        let mut units = stream(&mut net, service, 10);
        net.lose(|_| true);
        units.extend(stream(&mut net, service, 25));
        net.mend();
        net.run(ms(500));
        let later = stream(&mut net, service, 30);
        net.settle();
        assert!(!net.audit(service, &units, 1).is_empty());
        assert_eq!((net.audit(service, &later, 1), channel_to(&mut net, 1)), (vec![], Channel::A));
    }
}

#[test]
fn a_peer_that_ignores_probes_gets_the_primary_back_after_a_second() {
    let mut net = Net::of(2);
    net.lose(|packet| !packet.is_users() || packet.channel == Channel::A);
    let mut units = stream(&mut net, Service::Aus, 100);
    assert_eq!(channel_to(&mut net, 1), Channel::B);
    net.lose(|packet| !packet.is_users());
    units.extend(stream(&mut net, Service::Aus, 120));
    assert_eq!((net.audit(Service::Aus, &units, 1), channel_to(&mut net, 1)), (vec![], Channel::A));
}

#[test]
fn the_users_diagnosis_and_the_links_choose_the_channel() {
    use RouteState::{Consistent, Inconsistent};
    let mut net = Net::new([station(config(0).with_probe_interval(None)), station(config(1))]);
    let mut used = |change: &dyn Fn(&mut Station<'_>)| {
        change(net.at(0));
        stream(&mut net, Service::Uus, 1);
        net.log.replace(Vec::new()).unwrap().iter().map(|packet| packet.channel).collect::<Vec<_>>()
    };
    let set = |channel, state| {
        move |it: &mut Station<'_>| it.set_route(id(1).into(), channel, state).unwrap()
    };
    assert_eq!(used(&set(Channel::A, Inconsistent)), [Channel::B]);
    assert_eq!(used(&set(Channel::B, Consistent)), [Channel::B]);
    assert_eq!(used(&set(Channel::B, Inconsistent)), [Channel::B], "it was the last to work");
    assert_eq!(used(&set(Channel::A, Inconsistent)), [Channel::B]);
    assert_eq!(used(&set(Channel::A, Consistent)), [Channel::A]);
    assert_eq!(
        used(&|it| it.handle_link(Instant::ZERO, Channel::A, LinkState::Down)),
        [Channel::B]
    );
}

/// A peer, and station 2 with its first end node (index 1) on service and its second (2) not.
fn redundant(probes: Option<Duration>) -> Net {
    let standby = Config::new(id(1).node(Side::Second), Timing::LAN).with_role(Role::Standby);
    let mut net =
        Net::new([config(0).with_probe_interval(probes), config(1), standby].map(station));
    net.at(0).set_on_service(id(1).node(Side::First)).unwrap();
    net
}

fn swap(net: &mut Net, now: Instant) {
    net.at(1).set_role(now, Role::Standby);
    net.at(2).set_role(now, Role::OnService);
}

#[test]
fn each_service_reaches_the_end_nodes_that_it_should() {
    for service in SERVICES {
        let mut net = redundant(Some(ms(20)));
        let usual = net.send(0, request(service, 1), 8);
        let special = net.send(0, request(service, 1).for_standby(), 8);
        let last = net.send(0, request(service, 1), 8);
        net.run(ms(100));
        let both = service.is_multipoint() || service == Service::Ass;
        let standby = if both { vec![usual, special, last] } else { vec![special] };
        assert_eq!((net.got(1), net.got(2)), (vec![usual, last], standby), "{service:?}");
        assert!(net.ends.iter().flat_map(|end| &end.got).all(|it| !it.sequence_error));
    }
}

#[test]
fn a_swap_in_mid_exchange_loses_and_repeats_nothing() {
    for (probes, hops) in
        [None, Some(ms(20))].into_iter().flat_map(|it| (0..8).map(move |hops| (it, hops)))
    {
        let mut net = redundant(probes);
        let (aus, ass) = (net.burst(Service::Aus, 6), net.burst(Service::Ass, 6));
        net.run(HOP * hops);
        let now = net.now;
        swap(&mut net, now);
        net.lose(move |packet| packet.is_response() && packet.sent < now + ms(1));
        net.run(ms(1000));
        let mut by_aus: Vec<_> = [net.got(1), net.got(2)].concat();
        by_aus.retain(|unit| aus.contains(unit));
        assert_eq!(by_aus, aus, "after {hops} hops");
        assert!(aus.iter().all(|&unit| net.units[unit].confirm == Some(Ok(()))));
        assert!(ass.iter().all(|&unit| net.units[unit].outcomes == [Some(Ok(())); 2]));
        assert!([1, 2].iter().all(|&to| net.audit(Service::Ass, &ass, to).is_empty()));
        assert!(net.at(0).route_status(id(1).node(Side::Second)).on_service);
    }
}

#[test]
fn uus_follows_a_switchover_that_nobody_reported() {
    let mut net = redundant(Some(ms(20)));
    stream(&mut net, Service::Uus, 10);
    let now = net.now;
    swap(&mut net, now);
    net.ends[1].powered = false;
    stream(&mut net, Service::Uus, 10);
    assert!(net.ends[2].got[0].at - now < ms(30));
}

#[test]
fn an_absent_end_node_is_reported_and_does_not_stall_its_partner() {
    for (absent, present) in [(2, 1), (1, 2)] {
        let mut net = redundant(None);
        net.ends[absent].powered = false;
        let units = stream(&mut net, Service::Ass, 400);
        net.settle();
        assert_eq!(net.got(present), units);
        assert!(longest_silence(&net, present) <= ms(6));
        assert!(net.units.iter().all(|unit| unit.outcomes[present - 1] == Some(Ok(()))));
        assert!(net.units.iter().all(|unit| matches!(unit.outcomes[absent - 1], Some(Err(_)))
            || unit.confirm != Some(Ok(()))));
        assert_eq!(net.at(0).status().free_send_blocks, 160);
    }
}

#[test]
fn what_a_busy_end_node_is_spared_is_reported_as_busy() {
    let mut net = redundant(None);
    net.ends[2].reading = false;
    stream(&mut net, Service::Ass, 400);
    net.settle();
    let failures: Vec<_> = net.units.iter().filter_map(|unit| unit.outcomes[1]?.err()).collect();
    assert!(failures.len() > 100 && failures.iter().all(|&it| it == Failure::Busy), "{failures:?}");
}

#[test]
fn a_standby_node_sends_only_what_is_marked_and_partners_reach_each_other() {
    let (mut net, to_partner) = (redundant(None), request(Service::Aus, 1));
    assert_eq!(net.try_send(2, to_partner, 8), Err(SendError::Standby));
    let up = net.send(2, to_partner.even_in_standby(), 8);
    let down = net.send(1, to_partner.for_standby(), 8);
    net.run(ms(1));
    assert_eq!(
        (net.audit(Service::Aus, &[up], 1), net.audit(Service::Aus, &[down], 2)),
        (vec![], vec![])
    );

    let (unsent, now) = (net.send(1, request(Service::Uus, 0), 8), net.now);
    swap(&mut net, now);
    net.run(ms(1));
    assert_eq!(
        (net.audit(Service::Uus, &[unsent], 0), net.got(0)),
        (vec![Failure::Standby], vec![])
    );
}

#[test]
fn a_sender_that_alternates_between_peers_and_dlsaps_is_never_taken_for_a_repeat() {
    for service in [Service::Uus, Service::Aus, Service::Ass] {
        let (mut net, saps) = (Net::of(3), [sap(service), Sap::user(9), Sap::management(9)]);
        for (index, &sap) in (0..3).flat_map(|index| saps[1..].iter().map(move |sap| (index, sap)))
        {
            net.at(index).bind(sap, Qos::new(service)).unwrap();
        }
        let flow = |count: usize| (saps[count % 3], 1 + count % 2);
        let units: Vec<_> =
            (0..1800).map(flow).map(|(sap, to)| net.send(0, Request::to(sap, id(to)), 8)).collect();
        net.run(ms(200));
        for first in 0..6 {
            let units: Vec<_> = units.iter().copied().skip(first).step_by(6).collect();
            assert_eq!(net.audit(service, &units, flow(first).1), []);
        }
    }
}
