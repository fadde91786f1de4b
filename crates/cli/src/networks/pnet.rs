//! `pnet` in `sim` and `demo`.

use super::{Demo, Network};
use iec61158::sim::{Scenario, ScenarioError, pnet};

pub(super) const NETWORKS: &[Network] = &[Network { name: "pnet", run: pnet::run }];

pub(super) const DEMOS: &[Demo] = &[Demo { name: "pnet", run: demo }];

fn demo() -> Result<String, ScenarioError> {
    let mut scenario = Scenario::new(1);
    for fault in ["kill:3@500ms", "boot:3@1s", "corrupt:0.02"] {
        scenario = scenario.with_fault(fault.parse().map_err(ScenarioError::new)?);
    }
    let report = pnet::run(&scenario)?;
    let wrong = report.duplicated + report.corrupted + report.lost_unreported;
    let Some(recovery) = report.recovery.filter(|_| report.nodes_online == 8 && wrong == 0) else {
        return Err(ScenarioError::new(format_args!("the plant did not recover: {report:?}")));
    };
    let detail = |name| report.detail(name).unwrap_or_default();
    Ok(format!(
        "8 nodes across serial, IP, NAT and serial; 2% of frames damaged and a gateway off for \
         500 ms; {} transactions, {} failures reported, all answered {} ms after its start",
        detail("transactions"),
        detail("failures_reported"),
        recovery.as_millis(),
    ))
}
