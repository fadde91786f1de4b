//! Changes that go wrong.

use crate::support::*;
use iec61158::hal::store::StoreError;
use iec61158::hal::token_bus::Channels;

const CHANGING: [Option<State>; 3] =
    [Some(State::NetChangeActive), Some(State::NetChangeBackup), Some(State::NetChangeBackup)];

fn mid_change(table: &Table) -> (Plant, Timetable, u16) {
    let (mut plant, timetable) = configured();
    TOOL.obtain(&mut plant).unwrap();
    let sets = TOOL.send_table(&mut plant, table).unwrap();
    assert_eq!(states(&plant), CHANGING);
    (plant, timetable, sets)
}

fn send_complete(plant: &mut Plant, sets: u16) {
    let (device, now) = plant.device_mut(id(5)).unwrap();
    let request = [hex("4F 02 20F1 2401"), sets.to_le_bytes().into()].concat();
    device.request(now, Target::Keepers, &request).unwrap();
}

#[test]
fn of_two_tools_that_contend_one_gets_the_resource() {
    let (mut plant, _) = configured();
    for node in [4, 5] {
        let (device, now) = plant.device_mut(id(node)).unwrap();
        let request = hex(&format!("4B 02 20F1 2401 FFFF 0{node}000000 01000000 01000000"));
        device.request(now, Target::Keepers, &request).unwrap();
    }
    plant.run_for(ms(50));
    let code = |node| match plant.device(id(node)).unwrap().reply() {
        std::task::Poll::Ready(Ok(reply)) => reply[2],
        other => panic!("{other:?}"),
    };
    let (winner, loser) = match (code(4), code(5)) {
        (0, 2) => (4, 5),
        (2, 0) => (5, 4),
        codes => panic!("{codes:?}"),
    };
    for node in KEEPERS {
        let holder = plant.device(node).unwrap().management().keeper().unwrap().status().holder;
        assert_eq!(holder.unwrap().serial, winner.into());
    }
    let [winner, loser] = [winner, loser].map(|node| Tool::at(id(node)));
    assert_eq!(refusal(winner.obtain(&mut plant)), 0x0D);
    assert_eq!([loser.hold(&mut plant), loser.release(&mut plant)].map(refusal), [0x0F; 2]);
    winner.release(&mut plant).unwrap();
    loser.obtain(&mut plant).unwrap();
}

#[test]
fn the_change_of_a_tool_that_vanishes_is_dropped_after_60_s() {
    let (mut plant, timetable, _) = mid_change(&faster().table());
    plant.run_for(secs(1));
    TOOL.hold(&mut plant).unwrap();
    plant.kill(id(5));
    plant.run_for(ms(59_950));
    assert_eq!(states(&plant), CHANGING);
    assert_eq!(refusal(Tool::at(id(4)).obtain(&mut plant)), 0x02);
    plant.run_for(ms(150));
    assert_eq!(states(&plant), [State::Active, State::Backup, State::Backup].map(Some));
    assert!(KEEPERS.iter().all(|&node| *table_of(&plant, node) == *timetable.table()));
    assert!(plant.deliveries(1).count > 3_000 && plant.deliveries(1).irregular == 0);
    Tool::at(id(4)).obtain(&mut plant).unwrap();
}

#[test]
fn when_the_active_keeper_dies_in_mid_change_the_tool_keeps_the_resource_and_starts_again() {
    let (mut plant, timetable, sets) = mid_change(&renamed());
    plant.kill(id(1));
    plant.run_for(NUT * 13);
    assert_eq!(refusal(TOOL.complete(&mut plant, sets)), 0x0C);
    assert_eq!(states(&plant), [None, Some(State::Active), Some(State::Backup)]);
    assert_eq!(*table_of(&plant, id(2)), *timetable.table());
    assert_eq!(refusal(Tool::at(id(4)).obtain(&mut plant)), 0x02);

    let sets = TOOL.send_table(&mut plant, &renamed()).unwrap();
    TOOL.complete(&mut plant, sets).unwrap();
    TOOL.release(&mut plant).unwrap();
    plant.boot(id(1));
    plant.run_for(secs(3));
    assert_eq!(states(&plant), [State::FaultedBackup, State::Active, State::Backup].map(Some));
    assert_eq!(status(&plant, id(4)).current.unique_id, renamed().config().unique_id);
    assert_eq!(plant.deliveries(0).irregular, 0);
}

#[test]
fn a_completed_change_reaches_the_link_whenever_the_active_keeper_dies() {
    // Before it announces, while it does, early and late in the countdown, and after that.
    for millis in [0, 25, 35, 45, 60, 300, 545, 600] {
        let (mut plant, _, sets) = mid_change(&faster().table());
        plant.store(id(1)).set_latency(2);
        send_complete(&mut plant, sets);
        plant.run_until(secs(1), |plant| *table_of(plant, id(2)) == *faster().table()).unwrap();
        plant.run_for(ms(millis));
        plant.kill(id(1));
        plant.run_for(secs(2));
        assert_eq!(states(&plant), [None, Some(State::Active), Some(State::Backup)], "{millis}");
        for node in &NODES[1..] {
            let status = status(&plant, *node);
            assert_eq!(status.attachment, Attachment::Attached, "{millis}");
            assert_eq!(status.current.parameters, faster().budget().parameters, "{millis}");
        }
        let reply = plant.device(id(5)).unwrap().reply();
        assert_eq!(reply, std::task::Poll::Ready(Ok(&hex("CF 00 00 00")[..])), "{millis}");
    }
}

#[test]
fn a_backup_that_misses_a_set_keeps_its_old_table_and_faults() {
    let (mut plant, timetable, sets) = mid_change(&renamed());
    let (tap, path) = (plant.tap(id(3)), hex("20F1 2401 3063"));
    plant.bus().set_drop_cable(tap, Channels::REDUNDANT, false);
    TOOL.ask(&mut plant, Target::Keepers, 0x10, &path, &[0; 10]).unwrap();
    plant.bus().set_drop_cable(tap, Channels::REDUNDANT, true);
    plant.run_for(ms(50));
    TOOL.complete(&mut plant, sets + 1).unwrap();
    TOOL.release(&mut plant).unwrap();
    plant.run_for(ms(100));
    assert_eq!(states(&plant), [State::Active, State::Backup, State::FaultedBackup].map(Some));
    assert_eq!(*table_of(&plant, id(3)), *timetable.table());
}

#[test]
fn a_set_whose_reply_is_lost_is_counted_once() {
    let (mut plant, _, sets) = mid_change(&renamed());
    let requests = plant.device(id(1)).unwrap().counters().requests;
    let (device, now) = plant.device_mut(id(5)).unwrap();
    device
        .request(now, Target::Keepers, &hex("10 03 20F1 2401 3063 0000 0000 0000 0000 0000"))
        .unwrap();
    while plant.device(id(1)).unwrap().counters().requests == requests {
        plant.run_for(Duration::from_micros(5));
    }
    let tap = plant.tap(id(5));
    plant.bus().set_drop_cable(tap, Channels::REDUNDANT, false);
    plant.run_for(NUT * 2);
    plant.bus().set_drop_cable(tap, Channels::REDUNDANT, true);
    plant.run_until(secs(1), |plant| plant.device(id(5)).unwrap().reply().is_ready()).unwrap();
    assert!(plant.device(id(1)).unwrap().counters().repeated > 0);
    TOOL.complete(&mut plant, sets + 1).unwrap();
}

#[test]
fn a_wrong_count_or_a_broken_store_leaves_the_old_table() {
    let (mut plant, timetable, sets) = mid_change(&faster().table());
    assert_eq!(refusal(TOOL.complete(&mut plant, sets + 1)), 0x03);
    TOOL.obtain(&mut plant).unwrap();
    let sets = TOOL.send_table(&mut plant, &faster().table()).unwrap();
    KEEPERS.iter().for_each(|&node| plant.store(node).set_failure(Some(StoreError::Hardware)));
    assert_eq!(refusal(TOOL.complete(&mut plant, sets)), 0x19);
    assert!(KEEPERS.iter().all(|&node| *table_of(&plant, node) == *timetable.table()));
    assert_produced(&mut plant, &timetable);
}

#[test]
fn a_write_that_never_ends_fails_after_5_s_and_a_slow_one_does_not() {
    for (calls, status) in [(4_900, 0), (u32::MAX, 0x19)] {
        let (mut plant, _) = configured();
        plant.store(id(4)).set_latency(calls);
        let (device, now) = plant.device_mut(id(5)).unwrap();
        device.request(now, Target::Node(id(4)), &hex("10 03 20F4 2401 3006 02 4869")).unwrap();
        plant.run_for(ms(5_100));
        let reply = plant.device(id(5)).unwrap().reply();
        assert_eq!(reply, std::task::Poll::Ready(Ok(&[0x90, 0, status, 0][..])));
    }
}
