//! `dlr` in `sim` and `demo`.

use super::{Demo, Network};
use iec61158::hal::{Duration, Instant};
use iec61158::sim::{Fault, Incident, Scenario, ScenarioError, TimedFault, dlr};

pub(super) const NETWORKS: &[Network] = &[Network { name: "dlr", run: dlr::run }];

pub(super) const DEMOS: &[Demo] = &[Demo { name: "dlr", run: demo }];

fn demo() -> Result<String, ScenarioError> {
    let cut = TimedFault { incident: Incident::Cut, target: 17, at: Instant::from_millis(20) };
    let scenario = Scenario::new(1).with_nodes(50).with_fault(Fault::Timed(cut));
    let report = dlr::run(&scenario.with_duration(Duration::from_millis(50)))?;
    let found = ["last_active_node_1", "last_active_node_2"].map(|name| report.detail(name));
    match (report.recovery, found, report.nodes_online) {
        (Some(recovery), [Some(before @ 17), Some(after @ 18)], online @ 50) => Ok(format!(
            "a ring of {online} nodes had a cable cut; data flowed again after {} us, and the \
             supervisor placed the fault between nodes {before} and {after}",
            recovery.as_micros()
        )),
        _ => Err(ScenarioError::new(format_args!("the ring did not heal: {report:?}"))),
    }
}
