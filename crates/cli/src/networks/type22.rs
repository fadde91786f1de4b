//! `type22` in `sim` and `demo`.

use super::{Demo, Network};
use iec61158::hal::Duration;
use iec61158::sim::type22::{run_line, run_network};
use iec61158::sim::{Report, Scenario, ScenarioError};

pub(super) const NETWORKS: &[Network] = &[
    Network { name: "type22-line", run: run_line },
    Network { name: "type22-net", run: run_network },
];

pub(super) const DEMOS: &[Demo] =
    &[Demo { name: "type22-line", run: line }, Demo { name: "type22-net", run: network }];

/// Runs `nodes` through `faults`, and gives the report, cycle and recovery time if all came back.
fn recover(
    run: fn(&Scenario) -> Result<Report, ScenarioError>,
    nodes: usize,
    faults: [&str; 2],
) -> Result<(Report, Duration, Duration), ScenarioError> {
    let mut scenario = Scenario::new(1).with_nodes(nodes).with_duration(Duration::from_millis(150));
    for fault in faults {
        scenario = scenario.with_fault(fault.parse().map_err(ScenarioError::new)?);
    }
    let report = run(&scenario)?;
    let sound = report.nodes_online == nodes
        && report.duplicated + report.corrupted + report.lost_unreported == 0;
    match report.cycle.zip(report.recovery) {
        Some((cycle, recovery)) if sound => Ok((report, cycle, recovery)),
        _ => Err(ScenarioError::new(format!("the network did not recover: {report:?}"))),
    }
}

fn line() -> Result<String, ScenarioError> {
    let (report, cycle, recovery) = recover(run_line, 8, ["cut:4@40ms", "heal:4@60ms"])?;
    Ok(format!(
        "8 SafetyNET p devices on a {} us cycle; a cable cut and mended; all cycling again {} us later, clocks within {} ns",
        cycle.as_nanos() as f64 / 1000.0,
        recovery.as_micros(),
        report.detail("clock_spread_ns").unwrap_or_default(),
    ))
}

fn network() -> Result<String, ScenarioError> {
    let (report, cycle, recovery) = recover(run_network, 4, ["kill:3@70ms", "boot:3@100ms"])?;
    Ok(format!(
        "4 SafetyNET p devices publishing every {} us; one restarted; subscriptions back {} us later, {} units delivered intact",
        cycle.as_micros(),
        recovery.as_micros(),
        report.delivered,
    ))
}
