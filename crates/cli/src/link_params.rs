//! `link-params`: the parameters of a ControlNet link.

use crate::failure::Failure;
use iec61158::hal::Duration;
use iec61158::sim::parse_duration;
use iec61158::type2::{LinkBudget, LinkDesign, LinkParameters, MacId};
use std::io::{self, Write};

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Metres of cable between the two farthest nodes
    #[arg(long, visible_alias = "cable", value_name = "METRES", default_value_t = 1_000)]
    length: u32,
    /// Repeaters between the two farthest nodes
    #[arg(long, value_name = "N", default_value_t = 0)]
    repeaters: u8,
    /// Nodes at MAC IDs 1 to N, all scheduled: short for --smax N --umax N
    #[arg(long, value_name = "N", value_parser = mac_id, conflicts_with_all = ["smax", "umax"])]
    nodes: Option<MacId>,
    /// The highest MAC ID with a scheduled slot [default: 0]
    #[arg(long, value_name = "ID", value_parser = mac_id)]
    smax: Option<MacId>,
    /// The highest MAC ID with an unscheduled slot [default: 99]
    #[arg(long, value_name = "ID", value_parser = mac_id)]
    umax: Option<MacId>,
    /// Octets of scheduled Lpackets that all nodes send in the busiest NUT
    #[arg(long, value_name = "N", default_value_t = 0)]
    scheduled_octets: u32,
    /// The network update time, such as 5ms [default: the shortest that fits]
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    nut: Option<Duration>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn mac_id(text: &str) -> Result<MacId, &'static str> {
    text.parse().ok().and_then(MacId::new).ok_or("expected a number from 0 to 99")
}

pub(crate) fn run(options: &Options, out: &mut dyn Write) -> Result<(), Failure> {
    let smax = options.nodes.or(options.smax).unwrap_or(MacId::SUPERNODE);
    let design = LinkDesign::new(smax, options.nodes.or(options.umax).unwrap_or(MacId::MAX))
        .with_cable(options.length)
        .with_repeaters(options.repeaters)
        .with_scheduled_octets(options.scheduled_octets);
    let shortest = design.shortest_nut().map_err(Failure::call)?;
    let budget = design.calculate(options.nut.unwrap_or(shortest)).map_err(|error| {
        Failure::call(format_args!("{error}; the shortest NUT for this link is {shortest}"))
    })?;

    let LinkBudget { parameters, propagation, scheduled, unscheduled, round, .. } = budget;
    if round > unscheduled && parameters.smax < parameters.umax.min(3) {
        // The note is advice, so a closed standard error does not fail the command.
        _ = writeln!(
            io::stderr(),
            "note: a node above SMAX will not be heard in every NUT; give the three lowest nodes \
             scheduled slots, or lower UMAX, or lengthen the NUT"
        );
    }
    let values = wire_values(parameters).map(|(name, value)| (name, u64::from(value)));
    let figures = [
        ("nut_us", parameters.nut().as_micros()),
        ("shortest_nut_us", shortest.as_micros()),
        ("slot_us", parameters.slot().as_micros()),
        ("propagation_ns", propagation.as_nanos()),
        ("scheduled_us", scheduled.as_nanos().div_ceil(1_000)),
        ("unscheduled_us", unscheduled.as_micros()),
        ("round_us", round.as_nanos().div_ceil(1_000)),
    ];
    let rows = values.into_iter().chain(figures);
    if options.json {
        let members: Vec<_> = rows.map(|(name, value)| format!("\"{name}\":{value}")).collect();
        writeln!(out, "{{{}}}", members.join(","))?;
    } else {
        for (name, value) in rows {
            writeln!(out, "{name:<16}{value:>7}")?;
        }
    }
    Ok(())
}

/// The parameters by name, in the units of the wire.
pub(crate) fn wire_values(link: LinkParameters) -> [(&'static str, u16); 9] {
    [
        ("nut_length", link.nut_length),
        ("smax", link.smax.into()),
        ("umax", link.umax.into()),
        ("slot_time", link.slot_time.into()),
        ("blanking", link.blanking.into()),
        ("gb_start", link.gb_start.into()),
        ("gb_center", link.gb_center.into()),
        ("modulus", link.modulus.into()),
        ("gb_prestart", link.gb_prestart.into()),
    ]
}
