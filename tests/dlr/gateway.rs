//! One gateway, spoken to frame by frame.

use crate::bench::*;
use crate::support::{ms, us, who};
use iec61158::dlr::GatewayConfig;
use iec61158::dlr::GatewayRole::{self, *};
use iec61158::dlr::wire::{ADVERTISE_GROUP, Advertise, Body, GatewayState};
use iec61158::hal::LinkState;

const GATEWAY: GatewayConfig = GatewayConfig::new().with_enabled(true).with_precedence(5);
const ADVERTISE: u8 = 8;
const FLUSH_TABLES: u8 = 9;
const ACTIVE: Advertise = Advertise {
    state: GatewayState::NORMAL,
    precedence: 9,
    interval_us: 2000,
    timeout_us: 5000,
    learning_update: true,
};
const LOWER: Advertise = Advertise { precedence: 1, ..ACTIVE };

impl Bench {
    fn active_gateway() -> Self {
        let mut bench = Self::gateway(GATEWAY);
        bench.wait(ms(5));
        bench.sent();
        bench
    }

    fn advertised(&mut self, from: usize, claim: Advertise) {
        self.hear(ONE, frame(from, ADVERTISE_GROUP, Body::Advertise(claim)));
    }

    /// Its role, and whether it takes `node` for the active gateway.
    fn role_under(&self, node: usize) -> (GatewayRole, bool) {
        let status = self.node.status().gateway.unwrap();
        (status.role, status.active.is_some_and(|active| active.node == who(node)))
    }

    fn advertises(&mut self) -> bool {
        self.types_sent().contains(&ADVERTISE)
    }
}

#[test]
fn a_gateway_that_is_off_is_silent_and_deaf_until_it_is_turned_on() {
    let mut bench = Bench::gateway(GATEWAY.with_enabled(false));
    bench.advertised(9, ACTIVE);
    assert_eq!((bench.role_under(9), bench.advertises()), ((Disabled, false), false));
    bench.node.configure_gateway(bench.now, GATEWAY).unwrap();
    assert!(bench.advertises() && bench.node.status().unsaved);
}

#[test]
fn the_same_settings_again_disturb_nothing() {
    let mut bench = Bench::active_gateway();
    bench.node.configure_gateway(bench.now, GATEWAY).unwrap();
    assert_eq!((bench.role_under(ME), bench.node.status().unsaved), ((Active, true), false));
}

#[test]
fn it_flushes_when_the_uplink_opens_or_closes_and_not_otherwise() {
    let mut bench = Bench::gateway(GATEWAY);
    assert_eq!(bench.node.counters().flushes, 0);
    bench.wait(ms(5));
    assert_eq!(bench.node.counters().flushes, 1);
    bench.advertised(9, ACTIVE);
    assert_eq!((bench.role_under(9), bench.node.counters().flushes), ((Backup, true), 2));
}

#[test]
fn a_backup_contends_when_its_own_leader_falls_below_it_or_it_is_raised_above() {
    let mut bench = Bench::gateway(GATEWAY);
    bench.advertised(9, ACTIVE);
    bench.advertised(2, LOWER);
    assert_eq!((bench.role_under(9), bench.advertises()), ((Backup, true), false));
    assert!(!bench.node.status().unsaved, "the leader's timers are its own");
    bench.advertised(9, LOWER);
    assert!(bench.advertises());
    bench.advertised(9, ACTIVE);
    bench.node.configure_gateway(bench.now, GATEWAY.with_precedence(10)).unwrap();
    assert!(bench.advertises());
}

#[test]
fn without_an_uplink_it_only_notes_who_is_active() {
    let mut bench = Bench::gateway(GATEWAY);
    bench.advertised(9, ACTIVE);
    bench.link(UPLINK, LinkState::Down);
    bench.advertised(9, Advertise { state: GatewayState::LISTEN, ..ACTIVE });
    assert_eq!(bench.role_under(9), (UplinkFault, false));
    bench.advertised(2, LOWER);
    assert_eq!(bench.role_under(2), (UplinkFault, true));
    bench.wait(ms(5));
    assert_eq!((bench.role_under(2), bench.advertises()), ((UplinkFault, false), false));
}

#[test]
fn one_that_cannot_keep_the_timers_waits_for_an_active_gateway_whose_timers_it_can() {
    let settings = GATEWAY.with_shortest_interval(ms(2));
    let (mut bench, interval_us) = (Bench::gateway(settings), 1000);
    bench.advertised(9, Advertise { interval_us, ..ACTIVE });
    bench.advertised(2, Advertise { interval_us, ..LOWER });
    bench.advertised(2, Advertise { state: GatewayState::LISTEN, ..LOWER });
    assert_eq!(bench.role_under(9), (Unsupported, true));
    assert_eq!(bench.node.gateway_config(), Some(settings));
    bench.advertised(2, LOWER);
    assert!(bench.advertises());
}

#[test]
fn a_lower_gateway_that_stays_active_for_over_a_timeout_is_a_partial_fault() {
    for (mut bench, role) in [(Bench::gateway(GATEWAY), Backup), (Bench::active_gateway(), Active)]
    {
        for wait in [0, 2500, 2500] {
            bench.wait(us(wait));
            bench.advertised(2, LOWER);
            assert_eq!(bench.role_under(2).0, role);
        }
        bench.wait(us(1));
        bench.advertised(2, LOWER);
        assert_eq!(bench.role_under(2).0, PartialFault);
        assert_eq!(bench.types_sent().contains(&FLUSH_TABLES), role == Active);
    }
}

#[test]
fn only_an_active_rival_prolongs_the_listening_and_by_no_less_than_a_timeout() {
    for (state, listens) in [(GatewayState::LISTEN, 1), (GatewayState::NORMAL, 5)] {
        let mut bench = Bench::gateway(GATEWAY);
        bench.wait(ms(4));
        bench.advertised(2, Advertise { state, interval_us: 200, timeout_us: 500, ..LOWER });
        bench.wait(ms(listens) - us(1));
        assert_eq!(bench.role_under(ME), (Backup, false));
        bench.wait(us(1));
        assert_eq!(bench.role_under(ME), (Active, true));
    }
}
