//! `type2` in `sim` and `demo`.

use super::{Demo, Network};
use iec61158::hal::{Duration, Instant};
use iec61158::sim::{Fault, Incident, Scenario, ScenarioError, TimedFault, type2};

pub(super) const NETWORKS: &[Network] = &[Network { name: "controlnet", run: type2::run }];

pub(super) const DEMOS: &[Demo] = &[Demo { name: "controlnet", run: demo }];

fn demo() -> Result<String, ScenarioError> {
    let fault = |incident, target, millis| {
        Fault::Timed(TimedFault { incident, target, at: Instant::from_millis(millis) })
    };
    let scenario = (Scenario::new(1).with_nodes(10).with_duration(Duration::from_millis(5_500)))
        .with_fault(fault(Incident::Cut, 4, 5_000))
        .with_fault(fault(Incident::Kill, 1, 5_200));
    let report = type2::run(&scenario)?;
    let spoiled = report.lost_unreported + report.duplicated + report.corrupted;
    match (report.nodes_online, report.detail("moderator"), spoiled) {
        (9, Some(2), 0) => Ok(format!(
            "10 nodes started unaided; node 4 lost channel A and the moderator lost power; \
             node 2 took over, and all {} units sent arrived",
            report.delivered
        )),
        _ => Err(ScenarioError::new(format_args!("the link did not carry on: {report:?}"))),
    }
}
