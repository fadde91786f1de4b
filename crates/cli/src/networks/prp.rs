//! `prp` and `hsr` in `sim` and `demo`.

use super::{Demo, Network};
use iec61158::hal::{Duration, Instant};
use iec61158::sim::prp::{run_hsr, run_prp};
use iec61158::sim::{Fault, Incident, Report, Scenario, ScenarioError, TimedFault};

pub(super) const NETWORKS: &[Network] =
    &[Network { name: "prp", run: run_prp }, Network { name: "hsr", run: run_hsr }];

pub(super) const DEMOS: &[Demo] = &[
    Demo { name: "prp", run: || demo(run_prp, "on two LANs lost a cable to LAN A") },
    Demo { name: "hsr", run: || demo(run_hsr, "in a ring had a cable cut") },
];

fn demo(
    run: fn(&Scenario) -> Result<Report, ScenarioError>,
    what: &str,
) -> Result<String, ScenarioError> {
    let cut = TimedFault { incident: Incident::Cut, target: 17, at: Instant::from_millis(12) };
    let scenario = Scenario::new(1).with_nodes(50).with_fault(Fault::Timed(cut));
    match run(&scenario.with_duration(Duration::from_millis(30)))? {
        Report {
            nodes_online: online @ 50,
            delivered,
            lost_unreported: 0,
            duplicated: 0,
            corrupted: 0,
            ..
        } => {
            Ok(format!("{online} nodes {what}; all {delivered} frames arrived, each of them once"))
        }
        report => Err(ScenarioError::new(format_args!("the cut was not seamless: {report:?}"))),
    }
}
