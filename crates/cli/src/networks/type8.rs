//! `type8` in `sim` and `demo`.

use super::{Demo, Network};
use iec61158::hal::Duration;
use iec61158::sim::ScenarioError;
use iec61158::sim::type8::{Ring, run};
use iec61158::type8::master::{BitRate, Config, Event, Notice};
use iec61158::type8::{Device, DeviceCode, Difference, Level, Position};

pub(super) const NETWORKS: &[Network] = &[Network { name: "type8", run }];

pub(super) const DEMOS: &[Demo] = &[Demo { name: "type8", run: broken_branch }];

fn broken_branch() -> Result<String, ScenarioError> {
    let code = DeviceCode::from_word(0x0103);
    let devices = [0, 0, 1, 1, 2, 1, 0, 0, 1, 0].map(|level| Device::new(code, Level(level)));
    let mut ring = Ring::new(Config::new(BitRate::Kbit500), &devices)?;
    let branch = Position(3);

    until_running(&mut ring, 10)?;
    ring.cut(branch);
    let pause = until_running(&mut ring, 6)?;
    let named =
        std::iter::from_fn(|| ring.master_mut().poll_event()).find_map(|event| match event {
            Event::Management(Notice::ConfigurationChanged(Difference::Missing(it))) => Some(it),
            _ => None,
        });
    let segment = named.filter(|segment| segment.device == branch);
    let segment = segment.ok_or_else(|| ScenarioError::new("the master did not name the cut"))?;
    ring.run_for(Duration::from_millis(100));
    ring.heal(branch);
    let repair = until_running(&mut ring, 10)?;
    Ok(format!(
        "10 slaves on 3 levels; cut {segment}: the master named it, 6 ran on after {} us, and all \
         10 were back {} us after the repair",
        pause.as_micros(),
        repair.as_micros()
    ))
}

/// The time until a data cycle with so many slaves online.
fn until_running(ring: &mut Ring, slaves: u16) -> Result<Duration, ScenarioError> {
    let (start, patience) = (ring.now(), Duration::from_secs(1));
    let online = ring.run_until(patience, |ring| ring.master().status().online == slaves);
    let cycles = ring.master().counters().data_cycles;
    if online && ring.run_until(patience, |ring| ring.master().counters().data_cycles != cycles) {
        Ok(ring.now() - start)
    } else {
        Err(ScenarioError::new(format!("the ring did not run with {slaves} slaves")))
    }
}
