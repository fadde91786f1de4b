//! `type17` in `sim` and `demo`.

use super::{Demo, Network};
use iec61158::hal::{Duration, Instant};
use iec61158::sim::{Fault, Incident, Scenario, ScenarioError, TimedFault, type17};

pub(super) const NETWORKS: &[Network] = &[Network { name: "type17", run: type17::run }];

pub(super) const DEMOS: &[Demo] = &[Demo { name: "type17", run: demo }];

fn demo() -> Result<String, ScenarioError> {
    let mute = TimedFault { incident: Incident::Mute, target: 3, at: Instant::from_millis(500) };
    let report = type17::run(&Scenario::new(1).with_nodes(8).with_fault(Fault::Timed(mute)))?;
    let lost = report.lost_unreported + report.detail("reported_failed").unwrap_or(0);
    let sound = lost + report.duplicated + report.corrupted == 0;
    match report.recovery.filter(|&time| sound && time < Duration::from_millis(100)) {
        Some(time) => Ok(format!(
            "8 stations, five services; station 3 went silent on network A; on B after {} ms, \
             {} DLSDUs delivered, none repeated, no acknowledged one lost",
            time.as_millis(),
            report.delivered
        )),
        None => Err(ScenarioError::new(format_args!("network B did not take over: {report:?}"))),
    }
}
