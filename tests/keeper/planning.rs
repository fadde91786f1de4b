//! The scheduler.

use crate::support::*;
use iec61158::sim::{Rng, Scenario, keeper};
use std::collections::BTreeMap;

/// 99 nodes, 3 Keepers and 1,000 connections.
fn largest() -> Plan {
    let plan = (1..=99).map(id).fold(Plan::new().with_nut(ms(20)), Plan::with_node);
    let mut rng = Rng::new(1);
    (0..1_000_u32).fold(KEEPERS.into_iter().fold(plan, Plan::with_keeper), |plan, index| {
        let (from, to) = (index % 99, (index % 99 + 1 + rng.below(98) as u32) % 99);
        let (octets, interval) = (4 + rng.below(60) as u16, ms(20 << (1 + rng.below(7))));
        plan.with_connection(Demand::new(id(from as u8 + 1), id(to as u8 + 1), octets, interval))
    })
}

#[test]
fn the_loads_are_those_of_the_schedules_and_are_level() {
    let timetable = largest().schedule().unwrap();
    for (cycle, &load) in (0..128).zip(timetable.load()) {
        let mut sent: BTreeMap<_, _> =
            KEEPERS.map(|node| (node, u32::from(cycle % 4 == 0) * 26)).into();
        for (demand, schedule) in timetable.plan().connections().iter().zip(timetable.schedules()) {
            assert_eq!(ms(20) * schedule.interval().into(), demand.interval);
            *sent.entry(demand.from).or_default() +=
                u32::from(schedule.is_due(cycle)) * (5 + u32::from(demand.octets));
        }
        assert!(sent.values().all(|&octets| octets <= 510));
        assert_eq!(sent.values().sum::<u32>(), load);
    }
    let (least, most) =
        (timetable.load().iter().min().unwrap(), timetable.load().iter().max().unwrap());
    assert!(most - least <= 68, "{least} to {most}");
    let table = timetable.table();
    assert_eq!(table.password(&[2, 99]), Some(timetable.password(id(99))));
    assert_eq!(table.checksum(), Ok(table.config().unique_id));
}

#[test]
#[ignore = "long"]
fn the_largest_link_runs_its_schedule() {
    let report = keeper::run(&Scenario::new(1), &largest().schedule().unwrap()).unwrap();
    println!("{report:?}");
    assert_eq!((report.nodes_online, report.lost_unreported), (99, 0));
    assert_eq!(
        (report.detail("connections_flowing"), report.detail("irregular")),
        (Some(1_000), Some(0))
    );
}

#[test]
fn a_link_that_is_full_to_the_octet_runs() {
    let with = |octets| {
        let plan =
            Plan::new().with_keeper(id(1)).with_node(id(2)).with_node(id(3)).with_umax(id(40));
        [(1, 479), (2, 504), (3, octets)].into_iter().fold(plan, |plan, (from, octets)| {
            plan.with_connection(Demand::new(id(from), id(from % 3 + 1), octets, ms(3)))
        })
    };
    let most = (1..=504).rev().find(|&octets| with(octets).schedule().is_ok()).unwrap();
    assert!(with(most + 1).schedule().unwrap_err().to_string().contains("need a NUT of"));
    let (mut plant, timetable) =
        (Plant::new(&with(most), 1).unwrap(), with(most).schedule().unwrap());
    Tool::at(id(3)).download(&mut plant, &timetable).unwrap();
    plant.run_for(ms(500));
    assert_produced(&mut plant, &timetable);
}

#[test]
fn what_does_not_fit_is_named() {
    let with = |from, to, octets, millis| {
        plan().with_nut(NUT).with_connection(Demand::new(id(from), id(to), octets, ms(millis)))
    };
    for (plan, cause) in [
        (with(4, 5, 8, 4), "is more frequent than the NUT"),
        (with(4, 5, 480, 5), "does not fit its producer's slot"),
        (with(2, 5, 480, 5), "connection 6 (480 octets from 2 to 5"),
        (with(4, 6, 8, 5), "names a node that is not on the link"),
        (with(4, 4, 8, 5), "must join two nodes"),
        (with(4, 5, 505, 5), "must have 1 to 504 octets"),
        (plan().with_nut(ms(1)), "need a NUT of"),
        (plan().with_nut(Duration::ZERO), "500 us or more"),
        (plan().with_cable(90_000), "cable"),
        (plan().with_umax(id(4)), "UMAX"),
        (Plan::new().with_node(id(1)).with_node(id(2)), "needs a Keeper"),
    ] {
        let error = plan.schedule().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
