//! The runs behind `iec61158 sim`, as their applications count them.

use crate::support::ms;
use iec61158::sim::type22::{run_line, run_network};
use iec61158::sim::{Report, Scenario, ScenarioError};

type Run = fn(&Scenario) -> Result<Report, ScenarioError>;

fn scenario(seed: u64, nodes: usize, faults: &str) -> Scenario {
    let start = Scenario::new(seed).with_nodes(nodes);
    faults
        .split_whitespace()
        .fold(start, |scenario, fault| scenario.with_fault(fault.parse().unwrap()))
}

fn check(run: Run, seed: u64, nodes: usize, faults: &str, online: usize) -> Report {
    let report = run(&scenario(seed, nodes, faults)).unwrap();
    let counts = (report.nodes_online, report.duplicated, report.corrupted, report.lost_unreported);
    assert!(counts == (online, 0, 0, 0) && report.delivered > 0, "{faults}: {report:?}");
    assert_eq!(
        report.recovery.is_some(),
        faults.contains('@') && online > 0,
        "{faults}: {report:?}"
    );
    report
}

#[test]
fn a_line_goes_through_every_fault() {
    for (faults, online) in [
        ("", 5),
        ("cut:3@30ms", 3),
        ("mute:2@30ms heal:2@50ms", 5),
        ("kill:5@30ms", 4),
        ("kill:1@30ms boot:1@31ms", 5),
        ("kill:1@30ms", 0),
        ("loss:0.05 dup:0.05 corrupt:0.05", 5),
    ] {
        let report = check(run_line, 1, 5, faults, online);
        assert_eq!(report.cycle.map(|cycle| cycle.as_nanos()), Some(62_500), "{faults}");
        assert!(
            report.detail("messages_sent") > Some(0)
                && report.recovery.is_none_or(|took| took < ms(5)),
            "{faults}: {report:?}"
        );
    }
}

#[test]
fn repeats_do_not_multiply_along_a_line() {
    assert_eq!(run_line(&scenario(1, 30, "dup:1").with_duration(ms(20))).unwrap().nodes_online, 30);
}

#[test]
fn a_network_goes_through_every_fault() {
    for (faults, online) in [
        ("", 4),
        ("cut:3@80ms", 3),
        ("mute:2@80ms heal:2@200ms", 4),
        ("kill:1@80ms boot:1@90ms", 4),
        ("loss:0.1 dup:0.1 corrupt:0.05", 4),
    ] {
        let report = check(run_network, 1, 4, faults, online);
        assert!(
            report.cycle.unwrap().as_micros().abs_diff(1000) < 20
                && report.detail("messages_sent") > Some(0),
            "{faults}: {report:?}"
        );
    }
}

#[test]
fn the_same_seed_gives_the_same_run_and_another_does_not() {
    for run in [run_line, run_network] {
        let [first, again, other] = [1, 1, 2]
            .map(|seed| run(&scenario(seed, 3, "loss:0.1").with_duration(ms(80))).unwrap());
        assert!(first == again && first != other);
    }
}

#[test]
fn a_fault_on_a_link_that_a_line_lacks_is_refused() {
    assert_eq!(
        run_line(&scenario(1, 4, "cut:4@1ms")).unwrap_err().to_string(),
        "a line of 4 nodes has no link 4"
    );
}

#[test]
#[ignore = "long"]
fn many_seeds_and_the_largest_sizes() {
    for seed in 0..40 {
        check(
            run_line,
            seed,
            6,
            &format!("loss:0.03 dup:0.05 corrupt:0.03 kill:{0}@150ms boot:{0}@170ms", seed % 6 + 1),
            6,
        );
        check(
            run_network,
            seed,
            5,
            &format!("loss:0.1 dup:0.1 cut:{0}@100ms heal:{0}@170ms", seed % 5 + 1),
            5,
        );
    }
    check(run_line, 1, 256, "", 256);
    check(run_network, 1, 64, "", 64);
}
