//! Schedules a ControlNet link, loses its active Keeper, and then all power.

use iec61158::hal::Duration;
use iec61158::sim::keeper::{Demand, Plan, Plant, Tool};
use iec61158::type2::MacId;
use iec61158::type2::keeper::State;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let nodes @ [first, second, drive, panel] = [1, 2, 3, 4].map(|id| MacId::new(id).unwrap());
    let plan =
        (Plan::new().with_keeper(first).with_keeper(second).with_node(drive).with_node(panel))
            .with_connection(Demand::new(drive, panel, 32, Duration::from_millis(5)));
    let (timetable, limit) = (plan.schedule()?, Duration::from_secs(20));

    let mut plant = Plant::new(&plan, 1)?;
    Tool::at(panel).download(&mut plant, &timetable)?;
    println!("scheduled {} after power-up", plant.now());

    plant.kill(first);
    let took = plant.run_until(limit, |plant| plant.keeper_state(second) == Some(State::Active));
    println!("the second Keeper was active after {}", took.ok_or("no Keeper took over")?);

    nodes.into_iter().for_each(|node| plant.boot(node));
    plant.clear_deliveries();
    let took = plant.run_until(limit, |plant| plant.deliveries(0).count > 0);
    println!("data flowed {} after a power cut", took.ok_or("the link did not come back")?);
    Ok(())
}
