//! Whole links: the first configuration, the loss of power, and the choice of the active Keeper.

use crate::support::*;
use iec61158::hal::store::RecordKey;
use iec61158::sim::{Fault, Scenario, keeper};
use iec61158::type2::Anomaly;

const ONE_ACTIVE: [Option<State>; 3] =
    [Some(State::Active), Some(State::Backup), Some(State::Backup)];

fn assert_changed_together(plant: &Plant, timetable: &Timetable, after: Instant) {
    let times = NODES.map(|node| plant.changed_at(node).unwrap());
    let (first, last) = (*times.iter().min().unwrap(), *times.iter().max().unwrap());
    assert!(first > after && last - first < Duration::from_micros(100), "{times:?}");
    for node in NODES {
        let current = status(plant, node).current;
        assert_eq!(current.parameters, timetable.budget().parameters);
        assert_eq!(current.unique_id, timetable.table().config().unique_id);
        assert_eq!(plant.device(node).unwrap().node().station().counters().of(Anomaly::Rogue), 0);
    }
}

#[test]
fn a_link_on_the_defaults_is_configured_and_produces_each_connection_at_its_interval() {
    let (mut plant, timetable) = configured();
    assert_changed_together(&plant, &timetable, Instant::ZERO);
    assert_produced(&mut plant, &timetable);
    assert_eq!(states(&plant), ONE_ACTIVE);
    assert!(KEEPERS.iter().all(|&node| *table_of(&plant, node) == *timetable.table()));
}

#[test]
fn the_link_comes_back_configured_after_all_nodes_lose_power() {
    let (mut plant, timetable) = configured();
    NODES.into_iter().for_each(|node| plant.kill(node));
    plant.run_for(secs(1));
    let (start, writes) = (plant.now(), plant.store(id(4)).writes());
    NODES.into_iter().for_each(|node| plant.boot(node));
    let took = plant.run_until(secs(15), |plant| plant.deliveries(0).count > 0).unwrap();
    println!("data flow {took} after power-up");
    assert!(took < secs(11), "{took}");
    plant.run_for(ms(100));
    assert_changed_together(&plant, &timetable, start);
    assert_produced(&mut plant, &timetable);
    assert_eq!((states(&plant), plant.store(id(4)).writes()), (ONE_ACTIVE, writes));
}

#[test]
fn a_running_link_is_scheduled_anew() {
    let (mut plant, _) = configured();
    let start = plant.now();
    Tool::at(id(1)).download(&mut plant, &faster()).unwrap();
    plant.run_for(ms(100));
    assert_changed_together(&plant, &faster(), start);
    assert_produced(&mut plant, &faster());
}

#[test]
fn the_next_keeper_takes_over_in_24_nuts_and_the_lowest_takes_the_link_back() {
    let (mut plant, timetable) = configured();
    // Just after a TUI, from which the backups count.
    plant.run_until(secs(1), |plant| status(plant, id(1)).link.cycle == 0).unwrap();
    plant.run_for(ms(1));
    plant.kill(id(1));
    let mut reaches = |state| {
        let took = plant.run_until(secs(1), |plant| plant.keeper_state(id(2)) == Some(state));
        took.unwrap().as_micros().div_ceil(NUT.as_micros()) as i64
    };
    let (verify, active) = (reaches(State::ActiveVerify), reaches(State::Active));
    assert!(verify == 12 && (active - 12).abs() <= 1, "{verify} {active}");
    assert_eq!(plant.keeper_state(id(3)), Some(State::Backup));
    assert!(plant.deliveries(0).count >= 24 && plant.deliveries(0).irregular == 0);

    plant.boot(id(1));
    plant.run_until(secs(5), |plant| states(plant) == ONE_ACTIVE).unwrap();
    plant.run_for(ms(100));
    assert_eq!(plant.deliveries(0).irregular, 0);
    assert_produced(&mut plant, &timetable);
}

/// Gives node 1 the Keeper's records of a link with another NUT, and leaves it without power.
fn import_keeper(plant: &mut Plant) {
    let mut other = Plant::new(&plan(), 2).unwrap();
    Tool::at(id(5)).download(&mut other, &faster()).unwrap();
    plant.kill(id(1));
    for key in [0x00F1, 0x10F0, 0x11F0].map(RecordKey) {
        plant.store(id(1)).set_record(key, &other.store(id(1)).record(key).unwrap());
    }
}

#[test]
fn a_keeper_from_another_link_faults_and_disturbs_nothing_until_it_is_updated() {
    let (mut plant, timetable) = configured();
    import_keeper(&mut plant);
    plant.boot(id(1));
    let (before, changed) = (status(&plant, id(4)).current, plant.changed_at(id(4)));
    plant.run_for(secs(4));
    assert_eq!(states(&plant), [State::FaultedBackup, State::Active, State::Backup].map(Some));
    assert_eq!(*table_of(&plant, id(1)), *faster().table());
    assert_eq!((status(&plant, id(4)).current, plant.changed_at(id(4))), (before, changed));
    assert!(plant.deliveries(0).count >= 799 && plant.deliveries(0).irregular == 0);

    TOOL.obtain(&mut plant).unwrap();
    let sets = TOOL.send_table(&mut plant, &timetable.table()).unwrap();
    TOOL.complete(&mut plant, sets).unwrap();
    TOOL.release(&mut plant).unwrap();
    plant.run_until(secs(1), |plant| states(plant) == ONE_ACTIVE).unwrap();
    assert_eq!((plant.deliveries(0).irregular, plant.changed_at(id(4))), (0, changed));
}

#[test]
fn a_lone_keeper_polls_the_nodes_to_learn_whether_the_link_is_its_own() {
    let (mut plant, timetable) = configured();
    import_keeper(&mut plant);
    plant.kill(id(2));
    plant.kill(id(3));
    for (node, conclusion) in [(id(1), State::FaultedActive), (id(2), State::Active)] {
        plant.boot(node);
        for state in [State::TuiPoll, conclusion] {
            let reached = plant.run_until(secs(4), |plant| plant.keeper_state(node) == Some(state));
            assert!(reached.is_some(), "{node} {state:?}");
        }
        plant.run_for(secs(1));
        assert_eq!(status(&plant, id(4)).current.unique_id, timetable.table().config().unique_id);
    }
    assert_eq!(plant.keeper_state(id(1)), Some(State::FaultedBackup));
    assert_eq!((plant.deliveries(0).irregular, plant.open_connections(id(4))), (0, 3));
}

#[test]
fn originators_stop_when_the_keepers_have_other_passwords() {
    let (mut plant, _) = configured();
    TOOL.obtain(&mut plant).unwrap();
    let sets = TOOL.send_table(&mut plant, &faster().table()).unwrap();
    TOOL.complete(&mut plant, sets).unwrap();
    plant.run_for(ms(100));
    assert_eq!(NODES.map(|node| plant.open_connections(node)), [0; 5]);
}

#[test]
fn a_scenario_survives_noise_and_the_loss_of_the_active_keeper() {
    let run = |faults: &[&str]| {
        let faults = faults.iter().map(|fault| fault.parse::<Fault>().unwrap());
        keeper::run(
            &faults.fold(Scenario::new(3), Scenario::with_fault),
            &plan().schedule().unwrap(),
        )
    };
    let clean = run(&[]).unwrap();
    assert_eq!((clean.nodes_online, clean.lost_unreported, clean.duplicated), (5, 0, 0));
    let details = ["connections_flowing", "irregular", "active_keeper"].map(|it| clean.detail(it));
    assert_eq!(details, [Some(5), Some(0), Some(1)]);

    let rough = run(&["loss:0.02", "kill:1@14s"]).unwrap();
    assert_eq!(
        (rough.nodes_online, rough.corrupted, rough.detail("active_keeper")),
        (4, 0, Some(2))
    );
    assert!(run(&["kill:4@1s"]).unwrap_err().to_string().contains("node 4 did not answer"));
}
